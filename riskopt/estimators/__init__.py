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

__all__ = [
    "EWMA",
    "BlackLitterman",
    "CovarianceEstimator",
    "EqualSharpe",
    "FactorModel",
    "LedoitWolf",
    "MeanEstimator",
    "Sample",
    "ShrunkMean",
    "nearest_covariance",
]
