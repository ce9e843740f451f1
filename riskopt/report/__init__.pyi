from .attribution import attribution_table, performance_against_risk
from .bets import diversification, enb_through_time
from .clusters import dendrogram
from .history import drawdown, wealth, weights_through_time
from .holdings import risk_contributions, weights
from .optima import frontier, search

__all__ = [
    "attribution_table",
    "dendrogram",
    "diversification",
    "drawdown",
    "enb_through_time",
    "frontier",
    "performance_against_risk",
    "risk_contributions",
    "search",
    "wealth",
    "weights",
    "weights_through_time",
]
