"""`Graph`, and reading, loading and exporting one."""
