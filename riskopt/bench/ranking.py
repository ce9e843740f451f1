"""Who is fastest, and whether the timings are steady enough to say so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.bench.measure import SOLVED
from riskopt.values import number

LEAST_SECONDS = 1e-6
"""Below the clock's resolution. It keeps ratios and logarithms finite."""
_SPREADS = {"solve_seconds": "spread", "seconds": "total_spread"}


class Lead(NamedTuple):
    """The winner; or else why the quickest is none, if there was a race at all."""

    winner: str | None = None
    doubt: str | None = None


def charged(rows: pd.DataFrame, metric: str, time_limit: float) -> pd.Series:
    """Seconds by model, data and solver. The whole time stands for any that is unknown."""
    table = rows.set_index(["model", "data", "solver"])
    seconds = table[metric].fillna(table.seconds).clip(lower=LEAST_SECONDS)
    return seconds.where(table.status == SOLVED, time_limit)


def shifted_mean(seconds: pd.Series, shift: float) -> pd.Series:
    """exp(mean log(t + shift)) − shift, by solver (Achterberg 2007)."""
    number(shift, "shift", lambda s: 0 < s < np.inf, "a positive number of seconds")
    return shift * np.expm1(np.log1p(seconds / shift).groupby("solver").mean())


def lead(rows: pd.DataFrame, metric: str, time_limit: float, shift: float = 10) -> Lead:
    """The quickest wins if it leads each rival by more than the spread of either.

    A solver's spread is the share that its mean rises by, when each time rises by its range.
    """
    solved = (rows.status == SOLVED).to_numpy()
    if not solved.any() or rows.solver.nunique() < 2:
        return Lead()
    seconds = charged(rows, metric, time_limit)
    ranges = np.where(solved, rows[_SPREADS[metric]].fillna(np.inf), 0)
    means = shifted_mean(seconds, shift).sort_values(kind="stable")
    spreads = shifted_mean(seconds * (1 + ranges), shift) / means - 1
    first = means.index[0]
    rivals = [name for name in means.index[1:] if not _same_entry(rows, first, name)]
    for rival in rivals:
        margin, spread = means[rival] / means[first] - 1, max(spreads[first], spreads[rival])
        if not np.isfinite(spread):
            return Lead(doubt=f"{first} or {rival} was timed only once, so the spread is unknown")
        if spread >= margin:
            shares = f"{100 * margin:.3g}%, and the spread between repeats is {100 * spread:.3g}%"
            return Lead(doubt=f"{first} leads {rival} by {shares}")
    return Lead(first) if rivals else Lead()


def _same_entry(rows: pd.DataFrame, *labels: str) -> bool:
    """Two labels for one solver with one formulation and the same settings are not rivals."""
    one, other = (rows[rows.solver == label][["route", "settings"]].to_numpy() for label in labels)
    return bool((one != "").all(axis=1).any()) and np.array_equal(one, other)
