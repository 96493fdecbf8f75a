"""A run of the command line: its inputs, its outputs, and resuming it."""
