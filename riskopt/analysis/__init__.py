"""A portfolio's return, risk and bets, and the orders that buy it. `riskopt` exports these."""

from riskopt.analysis.decomposition import Decomposition, decompose
from riskopt.analysis.estimation import estimation_error
from riskopt.analysis.expected import performance
from riskopt.analysis.measures import Analysis, analyze
from riskopt.analysis.rolling import RollingAnalysis, analyze_rolling
from riskopt.analysis.trade_list import orders

__all__ = [
    "Analysis",
    "Decomposition",
    "RollingAnalysis",
    "analyze",
    "analyze_rolling",
    "decompose",
    "estimation_error",
    "orders",
    "performance",
]
