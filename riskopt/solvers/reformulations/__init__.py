"""Reversible rewritings of a problem, each written once."""
