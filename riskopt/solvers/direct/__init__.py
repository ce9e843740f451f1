"""Fast routes, chosen from a model's structure, that need no modelling layer."""
