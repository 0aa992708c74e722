"""The first step of reading a table: from a file or a DataFrame to a rectangle of cells, the `Sheet`.

The second step, `plan`, gives each column a role, and the third, `build`, makes the arrays. Nothing in this package
knows the role of a column.

- `formats.open_sheet` is the entry point. It tells the format, and reads .npy, Parquet and xlsx files.
- `text` splits a text file into rows, with the help of `encodings`. `body` makes a sheet of such rows, and
  `header` finds the names among them.
- `frames` converts a DataFrame.
- `spelling` reads the numbers in cells. `times` reads the times, with the help of `date_text` and `periods`.
- `keys` groups and orders rows by their cells, `names` normalises names, and `limits` bounds the size of a file.
"""
