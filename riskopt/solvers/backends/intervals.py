"""Corrects cvxpy's interval arithmetic for a matrix times an unbounded variable.

cvxpy 1.9 computes 0 × ∞ there, and a later product reads the NaN as zero. It then tells HiGHS, SCIP
and every other solver that takes bounds that the helper for max(100 * (R @ w)) lies in [0, 0]: the
solver finds no portfolio, or proves a wrong one the best. cvxpy has no switch for such bounds.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpy.utilities import bounds
from scipy import sparse

_product = bounds.matmul_bounds


def _sound_product(*ends: Any) -> tuple[Any, Any]:
    with np.errstate(invalid="ignore"):
        low, high = _product(*ends)
    return _known(low, -np.inf), _known(high, np.inf)


def _known(end: Any, unknown: float) -> Any:
    return end if sparse.issparse(end) else np.where(np.isnan(end), unknown, end)


def correct() -> None:
    bounds.matmul_bounds = _sound_product
