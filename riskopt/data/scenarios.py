"""The rows of returns as a distribution, and the refusal of whatever takes them as equals."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.labels import aligned
from riskopt.errors import DataError, listing
from riskopt.values import Array, Value


class Scenarios:
    """The rows that can happen, each with its probability.

    Attributes:
        given: The probabilities as they were given, one for each of the market's rows, or None.
        rows: Which of the market's rows they are: those of positive probability.
        returns: A row a scenario and a column an asset.
        probabilities: Positive, and summing to one.
        count: What stands for T in T−1 and wherever else the size of the sample matters. Whole
            numbers count repeated rows, and T is their total. Otherwise it is 1/Σp² (Kish 1965).
        equal: Whether this is a plain sample, in which each row counts once.
    """

    def __init__(self, returns: Array, given: Array | None = None) -> None:
        self.given = given
        self.rows: Any = slice(None)
        self.returns, self.count, self.equal = returns, float(len(returns)), True
        self.probabilities: Array = np.full(len(returns), 1 / len(returns))
        if given is not None:
            self._weigh(given)

    def _weigh(self, mass: Array) -> None:
        if not mass.all():
            self.rows = np.flatnonzero(mass)
        self.returns = self.returns[self.rows]
        relative = mass[self.rows] / mass.max()
        self.probabilities = relative / relative.sum()
        whole = (mass == np.round(mass)).all()
        self.count = float(mass.sum() if whole else relative.sum() ** 2 / (relative @ relative))
        self.equal = bool(self.count == len(mass) and (mass == mass[0]).all())

    @cached_property
    def mean(self) -> Array:
        """Each asset's expected return."""
        mean, first = self.average(self.returns), self.returns[0]
        # Rounding in the mean must not give a constant return a variance.
        return np.where(np.abs(mean - first) <= 1e-13 * np.abs(first), first, mean)

    @cached_property
    def centred(self) -> Array:
        """The returns less their means."""
        return np.asarray(self.returns - self.mean)

    def average(self, values: Array) -> Array:
        """The expectation of something that has a row a scenario."""
        return np.asarray(values.mean(axis=0) if self.equal else self.probabilities @ values)

    def shares(self, ddof: int) -> Array:
        """Each row's weight in a second moment that divides by T − ddof."""
        return self.probabilities * (self.count / (self.count - ddof))

    def as_sample(self, centred: Array) -> Array:
        """Deviations scaled by row, so that X'X / (len(X) − 1) is their weighted covariance."""
        if self.equal:
            return centred
        return np.asarray(centred * np.sqrt(self.shares(1) * (len(centred) - 1))[:, None])


def checked_probabilities(given: Any, dates: pd.Index, offered: pd.Index) -> Array:
    """One for each of `dates`, which are the `offered` rows once sorted and rid of gaps."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    rows = offered if hasattr(given, "__len__") and len(given) == len(offered) else dates
    if isinstance(given, pd.Series) and given.index.equals(rows):
        given = given.to_numpy()
    if not rows.is_unique and (isinstance(given, pd.Series | Mapping) or not rows.equals(dates)):
        raise DataError(
            "The returns repeat some dates, so the probabilities cannot be matched to rows. Give "
            "both without dates, or in the same order, oldest first and with no gaps."
        )
    mass = aligned(given, rows, "the probabilities, which are by row of the returns")
    if (mass < 0).any():
        raise DataError(
            f"Negative probabilities at {listing(rows[mass < 0], 3)}. Give zero or more for each."
        )
    if not rows.equals(dates):
        mass = mass[rows.get_indexer(dates)]
    if np.count_nonzero(mass > 1e-12 * mass.max()) < 2:
        raise DataError(
            "The probabilities leave fewer than two rows, and a covariance needs 2 or more. "
            "Spread them wider."
        )
    return mass


def unweighted_reader() -> DataError:
    """The error for code that asks for equally likely rows, named after that code.

    The name is read off the call stack, so a term that a user wrote is named like one of ours.
    """
    name = "This"
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        owner, function = frame.f_locals.get("self"), frame.f_code.co_name
        if isinstance(owner, Value) and (written := repr(owner).partition("(")[0])[:1].isalpha():
            name = written
            break
        if str(frame.f_globals.get("__name__")).startswith("riskopt.") and owner is None:
            name = function if function[0].isalpha() else name
    return DataError(
        f"{name} takes the rows as equally likely, or as a path through time, and the Market has "
        "probabilities. Give it a Market without them. In code of your own, read "
        "market.scenarios.returns with market.scenarios.probabilities."
    )
