"""Step 1, bytes to a table.

`archives` unpacks a file. `delimited`, `workbooks` and `records` turn its kinds into the rows of text of `sheets`, and
`reshaping` gives those one row for each time. `headers` finds the header and `body` the rows under it. `table` holds
the cells, `names` finds a column, and `number_columns` reads its numbers.
"""
