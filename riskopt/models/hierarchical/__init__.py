"""Portfolios built on a dendrogram of the assets: HRP, HERC and NCO."""
