"""Markets, file readers and built-in data sets."""
