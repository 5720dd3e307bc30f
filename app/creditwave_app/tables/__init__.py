"""Stage 1: bytes, or a DataFrame, become an immutable table with typed columns.

Nothing here knows of loans, and nothing guesses. A `layout.Layout` says which encoding, separator
and sheet to use, and where the table lies among the file's rows.

sources   the way in: `Source.of(path).grid(layout)` gives every row of the file
layout    `cut(grid, layout)` gives the rows below the header, unless they are `broken_rows`
table     `Table`, made of `column.Column`s; `cells` and `numerals` say what their text means

`files` and `packing` get the bytes. `delimited`, `workbooks`, `parquet`, `records` and `frames`
read one format each.
"""
