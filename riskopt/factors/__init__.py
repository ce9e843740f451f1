"""Uncorrelated factors: principal, independent, minimum-torsion, or from your own returns."""

from riskopt.factors.dependence import dependence, dependence_rolling
from riskopt.factors.ica import ICA
from riskopt.factors.observed import Observed
from riskopt.factors.pca import PCA
from riskopt.factors.rotation import Rotated, parity_rotation
from riskopt.factors.tails import kurtosis_bounds, normality
from riskopt.factors.torsion import MinimumTorsion, normalized_tracking_error
from riskopt.factors.uncertainty import UncertaintySets

__all__ = [
    "ICA", "PCA", "MinimumTorsion", "Observed", "Rotated", "UncertaintySets", "dependence",
    "dependence_rolling", "kurtosis_bounds", "normality", "normalized_tracking_error",
    "parity_rotation",
]  # fmt: skip
