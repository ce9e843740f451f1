"""From a file as it was saved to a table of numbers.

`source` gives bytes, and `delimited` and `workbooks` make a `Grid` of them.

For a table by date, `paired` puts series on one calendar, `blocks` finds the tables, `body` parses
one, `choice` picks its columns by `headers` and `fields`, and `layout` joins those steps.

For a table with a row an asset, `listings` finds the `Records`. Of holdings, `positions` reads the
columns, `totals` finds the rows that repeat others, and `currencies` says what the amounts are in.

`roles` says what a heading means, for both kinds of table.

`riskopt.data.cells.words` has what is known of vendors and languages.
"""
