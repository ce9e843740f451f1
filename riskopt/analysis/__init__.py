"""How diversified a portfolio is. The package `riskopt` exports the two functions."""

from riskopt.analysis.measures import Analysis, analyze
from riskopt.analysis.rolling import RollingAnalysis, analyze_rolling

__all__ = ["Analysis", "RollingAnalysis", "analyze", "analyze_rolling"]
