"""Portfolios built on a tree of the assets: HRP, HERC and NCO."""
