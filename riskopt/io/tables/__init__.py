"""From a file as it was saved to a table of numbers.

`source` gives bytes, and `delimited` and `workbooks` make a `Grid` of them.

For a table by date, `paired` puts series on one calendar, `blocks` finds the tables, `body` parses
one, `choice` picks its columns by `headers` and `fields`, and `layout` joins those steps.

For a table with a row an asset, `listings` finds the `Records`, and `positions` reads holdings.

`riskopt.data.cells.words` has what is known of vendors and languages.
"""
