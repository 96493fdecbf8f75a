"""The properties that a graph can track: the template, and a folder for each."""
