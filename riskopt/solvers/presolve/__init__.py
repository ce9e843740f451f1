"""Reversible rewritings of a program, one a file."""
