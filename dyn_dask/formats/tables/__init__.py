"""Tables, which may list edges, changes or contacts, and what their columns mean."""
