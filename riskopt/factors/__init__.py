"""Uncorrelated factors: principal, independent, minimum-torsion, or from your own returns."""

from riskopt.factors.dependence import dependence
from riskopt.factors.ica import ICA
from riskopt.factors.observed import Observed
from riskopt.factors.pca import PCA
from riskopt.factors.torsion import MinimumTorsion
from riskopt.factors.uncertainty import UncertaintySets

__all__ = ["ICA", "PCA", "MinimumTorsion", "Observed", "UncertaintySets", "dependence"]
