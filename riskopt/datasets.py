"""Data sets by name."""

from riskopt.data.builtin import pension7, simulated
from riskopt.data.monthly import factors, industries, risk_free, sorted_portfolios
from riskopt.io.french import french
from riskopt.io.or_library import or_library

__all__ = [
    "factors",
    "french",
    "industries",
    "or_library",
    "pension7",
    "risk_free",
    "simulated",
    "sorted_portfolios",
]
