from .attribution import attribution_table, performance_against_risk
from .bets import bets_through_time, diversification, enb_through_time
from .clusters import dendrogram
from .document import Report, html
from .factors import dependence_through_time, parity_by_rotation
from .history import drawdown, wealth, weights_through_time
from .holdings import risk_contributions, weights
from .optima import frontier, search

__all__ = [
    "Report",
    "attribution_table",
    "bets_through_time",
    "dendrogram",
    "dependence_through_time",
    "diversification",
    "drawdown",
    "enb_through_time",
    "frontier",
    "html",
    "parity_by_rotation",
    "performance_against_risk",
    "risk_contributions",
    "search",
    "wealth",
    "weights",
    "weights_through_time",
]
