"""Ready-made models, built from public terms."""
