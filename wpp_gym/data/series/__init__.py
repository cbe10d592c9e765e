"""Step 3, a column to values in a unit.

`file_reader` finds the tables of a series and picks their rows (`long_form`). `reading` pairs values with `intervals`,
`units` converts them, and `turbines` adds them up.
"""
