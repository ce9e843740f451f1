"""Markets, alignment by name, and built-in data sets."""
