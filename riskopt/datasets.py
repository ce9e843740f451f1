"""Data sets by name."""

from riskopt.data.builtin import pension7, simulated

__all__ = ["pension7", "simulated"]
