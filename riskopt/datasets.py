"""Data sets by name."""

from riskopt.data.builtin import pension7, simulated
from riskopt.data.french import french
from riskopt.data.or_library import or_library

__all__ = ["french", "or_library", "pension7", "simulated"]
