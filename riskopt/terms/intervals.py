"""Corrects cvxpy's interval arithmetic for a matrix times an unbounded variable.

cvxpy 1.9 computes 0 × ∞ there, and a later product reads the NaN as zero. It then tells HiGHS, SCIP
and every other solver that takes bounds that the auxiliary variable of max(100 * (R @ w)) lies in
[0, 0]: the solver finds no portfolio, or proves a wrong one the best. cvxpy has no switch for this.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.utilities import bounds
from scipy import sparse

_product, _lock, _users = bounds.matmul_bounds, threading.Lock(), 0


def _sound_product(*ends: Any) -> tuple[Any, Any]:
    with np.errstate(invalid="ignore"):
        low, high = _product(*ends)
    return _known(low, -np.inf), _known(high, np.inf)


def _known(end: Any, unknown: float) -> Any:
    return end if sparse.issparse(end) else np.where(np.isnan(end), unknown, end)


@contextmanager
def sound_intervals() -> Iterator[None]:
    """Around our own compilation. cvxpy is as it was once the last thread has left."""
    global _users
    with _lock:
        _users, bounds.matmul_bounds = _users + 1, _sound_product
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                bounds.matmul_bounds = _product


class SoundProblem(cp.Problem):  # type: ignore[misc]
    """A problem that is compiled so, whoever solves it."""

    def get_problem_data(self, *arguments: Any, **keywords: Any) -> Any:
        with sound_intervals():
            return super().get_problem_data(*arguments, **keywords)
