"""Files and data frames to plain arrays, and tables to files.

`detect` opens a file as a `Table`, which gives its edges, or its rows for `changes` and `contacts`.
"""
