"""The Pyomo backend. Nothing outside this package imports Pyomo."""
