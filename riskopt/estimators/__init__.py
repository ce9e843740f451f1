"""Estimators of covariances and means, for `Model(covariance=..., mean=...)`."""

from riskopt.estimators.covariance import (
    EWMA,
    CovarianceEstimator,
    LedoitWolf,
    Sample,
    nearest_covariance,
)
from riskopt.estimators.factor_model import FactorModel
from riskopt.estimators.means import BlackLitterman, EqualSharpe, MeanEstimator, ShrunkMean
from riskopt.estimators.quantiles import QuantileFactorModel
from riskopt.estimators.regimes import RegimeSwitching

__all__ = [
    "EWMA",
    "BlackLitterman",
    "CovarianceEstimator",
    "EqualSharpe",
    "FactorModel",
    "LedoitWolf",
    "MeanEstimator",
    "QuantileFactorModel",
    "RegimeSwitching",
    "Sample",
    "ShrunkMean",
    "nearest_covariance",
]
