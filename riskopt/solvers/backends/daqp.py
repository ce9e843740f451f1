"""Limits on variables and rows, in the form that DAQP reads."""

from __future__ import annotations

import numpy as np

from riskopt.values import Array

_FAR = 1e30
_EQUALITY = 5  # DAQP's flag


def daqp_limits(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Finite upper and lower limits, in that order, and the flags that mark equalities."""
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    return np.minimum(upper, _FAR), np.maximum(lower, -_FAR), sense
