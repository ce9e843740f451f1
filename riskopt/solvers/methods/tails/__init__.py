"""Linear programs of tail measures, drawdowns and kinks, with scenarios added as they matter."""
