"""How diversified a portfolio is, and the orders that buy it. `riskopt` exports the functions."""

from riskopt.analysis.estimation import estimation_error
from riskopt.analysis.measures import Analysis, analyze
from riskopt.analysis.rolling import RollingAnalysis, analyze_rolling
from riskopt.analysis.trade_list import orders

__all__ = [
    "Analysis",
    "RollingAnalysis",
    "analyze",
    "analyze_rolling",
    "estimation_error",
    "orders",
]
