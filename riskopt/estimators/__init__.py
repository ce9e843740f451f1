"""Estimators of covariances and means, for `Model(covariance=, mean=)`, and of probabilities."""

from riskopt.estimators.correlations import Denoised, Gerber
from riskopt.estimators.covariance import (
    EWMA,
    CovarianceEstimator,
    LedoitWolf,
    Sample,
    nearest_covariance,
)
from riskopt.estimators.factor_model import FactorModel
from riskopt.estimators.means import BlackLitterman, EqualSharpe, MeanEstimator, ShrunkMean
from riskopt.estimators.pooling import entropy_pooling
from riskopt.estimators.quantiles import QuantileFactorModel
from riskopt.estimators.regimes import RegimeSwitching

__all__ = [
    "EWMA",
    "BlackLitterman",
    "CovarianceEstimator",
    "Denoised",
    "EqualSharpe",
    "FactorModel",
    "Gerber",
    "LedoitWolf",
    "MeanEstimator",
    "QuantileFactorModel",
    "RegimeSwitching",
    "Sample",
    "ShrunkMean",
    "entropy_pooling",
    "nearest_covariance",
]
