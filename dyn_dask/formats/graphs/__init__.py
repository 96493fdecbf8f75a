"""The formats that hold only graphs, each in a file of its own."""
