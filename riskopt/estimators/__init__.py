"""Estimators of covariances and means, for `Model(covariance=, mean=)`, and of probabilities."""

from riskopt.estimators.bets import ENBShrinkage
from riskopt.estimators.correlations import Denoised, Gerber
from riskopt.estimators.covariance import (
    EWMA,
    CovarianceEstimator,
    LedoitWolf,
    Sample,
    nearest_covariance,
)
from riskopt.estimators.factor_model import FactorModel
from riskopt.estimators.fundamental import fundamental_factors
from riskopt.estimators.means import BlackLitterman, EqualSharpe, MeanEstimator, ShrunkMean
from riskopt.estimators.pooling import entropy_pooling
from riskopt.estimators.quantiles import QuantileFactorModel
from riskopt.estimators.regimes import RegimeSwitching
from riskopt.estimators.smoothing import TwoSidedEWMA

__all__ = [
    "EWMA",
    "BlackLitterman",
    "CovarianceEstimator",
    "Denoised",
    "ENBShrinkage",
    "EqualSharpe",
    "FactorModel",
    "Gerber",
    "LedoitWolf",
    "MeanEstimator",
    "QuantileFactorModel",
    "RegimeSwitching",
    "Sample",
    "ShrunkMean",
    "TwoSidedEWMA",
    "entropy_pooling",
    "fundamental_factors",
    "nearest_covariance",
]
