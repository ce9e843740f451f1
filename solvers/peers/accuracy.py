"""How good a library's weights are, worked out in plain NumPy from the returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from calls import CAP, TAIL

FEASIBLE = 1e-9
"""Weights that break a constraint by more do not set the best objective."""


def violation(job: str, w: Any) -> float:
    """The worst breach of the budget or a bound."""
    return float(max(abs(w.sum() - 1), -w.min(), w.max() - (CAP if job == "gmv" else 1)))


def loss(job: str, w: Any, returns: Any) -> float:
    """What the job minimises. For ERC it is the parity error, max |N × risk share − 1|."""
    series = returns @ w
    if job == "gmv":
        return float(series.var(ddof=1))
    if job == "sharpe":
        return float(-series.mean() / series.std(ddof=1))
    if job == "cvar":
        tail = TAIL * len(series)
        shares = np.clip(tail - np.arange(len(series)), 0, 1)
        return float(-np.sort(series) @ shares / tail)
    risks = w * ((returns - returns.mean(axis=0)).T @ (series - series.mean()))
    return float(np.abs(len(w) * risks / risks.sum() - 1).max())


def errors(job: str, answers: dict[str, Any], returns: Any) -> dict[str, float]:
    """By library, the parity error, or the relative gap to the best feasible objective.

    A gap is negative where broken constraints bought a better objective.
    """
    losses = {name: loss(job, w, returns) for name, w in answers.items()}
    if job == "erc" or not losses:
        return losses
    feasible = [losses[name] for name, w in answers.items() if violation(job, w) <= FEASIBLE]
    best = min(feasible or losses.values())
    return {name: (value - best) / abs(best) for name, value in losses.items()}
