"""File formats. Each gives rows of Arrow columns, which `edges` and `changes` turn into arrays."""
