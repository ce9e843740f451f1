from .attribution import attribution_table, performance_against_risk
from .bets import bets_through_time, diversification, enb_through_time
from .clusters import dendrogram
from .document import Report, html
from .explanations import costs, decomposition, duals, overfitting, return_attribution
from .factors import dependence_through_time, parity_by_rotation
from .history import drawdown, wealth, weights_through_time
from .holdings import path, risk_contributions, weights
from .optima import frontier, search

__all__ = [
    "Report",
    "attribution_table",
    "bets_through_time",
    "costs",
    "decomposition",
    "dendrogram",
    "dependence_through_time",
    "diversification",
    "drawdown",
    "duals",
    "enb_through_time",
    "frontier",
    "html",
    "overfitting",
    "parity_by_rotation",
    "path",
    "performance_against_risk",
    "return_attribution",
    "risk_contributions",
    "search",
    "wealth",
    "weights",
    "weights_through_time",
]
