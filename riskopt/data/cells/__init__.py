"""Dates and numbers as people spell them, in a file or in a DataFrame of text."""
