"""What can be minimised, maximised or bounded. The package `riskopt` exports the same names."""

from riskopt.data.columns import Column
from riskopt.terms.algebra import Absolute, Elements, Product, Shifted
from riskopt.terms.base import OPERATORS, Term
from riskopt.terms.bets import ENB, ENC
from riskopt.terms.budgets import BudgetGap, GeometricMean, RiskShare
from riskopt.terms.constraint import Constraint, Highest, Parity
from riskopt.terms.costs import BorrowingCost, TradingCost
from riskopt.terms.custom import Custom
from riskopt.terms.derived import Scaled, Squared, Total
from riskopt.terms.downside import DownsideDeviation
from riskopt.terms.drawdown import CDaR, EDaR, MaxDrawdown, Ulcer
from riskopt.terms.gaussian import GaussianES, GaussianVaR
from riskopt.terms.gini import Gini
from riskopt.terms.kurtosis import MomentGain
from riskopt.terms.linear import Exposure, FactorExposure, Groups, Mean, OffSpan, Weights
from riskopt.terms.modified import ModifiedES, ModifiedVaR, MVaRBets
from riskopt.terms.positions import (
    Cardinality,
    LargePositions,
    SmallestPosition,
    SmallestTrade,
    TradeCount,
)
from riskopt.terms.power_mean import PowerMean
from riskopt.terms.quantile import VaR
from riskopt.terms.ratios import DiversificationRatio, Ratio, Sharpe, Sortino
from riskopt.terms.robust import WorstCaseMean, WorstCaseVariance
from riskopt.terms.scenarios import (
    CVaR,
    EVaR,
    LogGrowth,
    MeanAbsoluteDeviation,
    Semivariance,
    WorstLoss,
)
from riskopt.terms.taxes import NoWashSale, RealizedGain, Tax
from riskopt.terms.trading import Leverage, Trades, Turnover
from riskopt.terms.variables import Variable
from riskopt.terms.variance import Ridge, RobustVolatility, TrackingError, Variance, Volatility
from riskopt.terms.wasserstein import WorstCaseCVaR

__all__ = [
    "ENB",
    "ENC",
    "BorrowingCost",
    "BudgetGap",
    "CDaR",
    "CVaR",
    "Cardinality",
    "Column",
    "Constraint",
    "Custom",
    "DiversificationRatio",
    "DownsideDeviation",
    "EDaR",
    "EVaR",
    "Exposure",
    "FactorExposure",
    "GaussianES",
    "GaussianVaR",
    "GeometricMean",
    "Gini",
    "Groups",
    "Highest",
    "LargePositions",
    "Leverage",
    "LogGrowth",
    "MVaRBets",
    "MaxDrawdown",
    "Mean",
    "MeanAbsoluteDeviation",
    "ModifiedES",
    "ModifiedVaR",
    "MomentGain",
    "NoWashSale",
    "OffSpan",
    "Parity",
    "PowerMean",
    "Ratio",
    "RealizedGain",
    "Ridge",
    "RiskShare",
    "RobustVolatility",
    "Semivariance",
    "Sharpe",
    "SmallestPosition",
    "SmallestTrade",
    "Sortino",
    "Tax",
    "Term",
    "Total",
    "TrackingError",
    "TradeCount",
    "Trades",
    "TradingCost",
    "Turnover",
    "Ulcer",
    "VaR",
    "Variable",
    "Variance",
    "Volatility",
    "Weights",
    "WorstCaseCVaR",
    "WorstCaseMean",
    "WorstCaseVariance",
    "WorstLoss",
]  # fmt: skip

OPERATORS.update({"*": Scaled, "**": Squared, "/": Ratio})
OPERATORS.update({"abs": Absolute, "+": Shifted, "[]": Elements, "@": Product})
