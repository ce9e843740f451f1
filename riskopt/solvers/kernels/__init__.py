"""Numerical routines. Each takes arrays, knows nothing of models, and is tested alone."""
