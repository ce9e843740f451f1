"""Data sets by name."""

from riskopt.data.builtin import pension7, simulated
from riskopt.data.french import french

__all__ = ["french", "pension7", "simulated"]
