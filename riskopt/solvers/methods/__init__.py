"""The ways to solve a program. `table` lists them in the order that they are tried."""
