"""From a file as it was saved to a table of numbers.

`source` gives bytes, `delimited` and `workbooks` make a `Grid` of them, `blocks` finds the tables
in a grid, and `layout` turns one into a column an asset and a row a date.
"""
