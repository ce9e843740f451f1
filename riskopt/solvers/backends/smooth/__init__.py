"""Smooth programs and the local solvers that take them."""
