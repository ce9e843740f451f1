"""Quadratics plus terms that are piecewise linear in each weight, without extra variables."""
