"""The errors that riskopt raises. Each message names the cause and a remedy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

__all__ = [
    "DataError",
    "InfeasibleError",
    "ModelError",
    "RiskoptError",
    "SolverError",
    "UnboundedError",
]


class RiskoptError(Exception):
    """Base of every error that riskopt raises on purpose."""


class DataError(RiskoptError):
    """The data is malformed, or lacks something that the model needs."""


class ModelError(RiskoptError):
    """The model is stated wrongly."""


class InfeasibleError(RiskoptError):
    """No portfolio that meets the constraints was found.

    Attributes:
        conflict: Names of constraints that cannot hold together.
        proved: False when a search merely found no feasible point.
        nearest: For constraints in the conflict, the closest bound that resolves it.
    """

    def __init__(
        self,
        message: str,
        conflict: Iterable[str] = (),
        proved: bool = False,
        nearest: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.conflict = list(conflict)
        self.proved = proved
        self.nearest = dict(nearest or {})


class UnboundedError(RiskoptError):
    """The objective improves without limit, or its best value is never reached.

    Attributes:
        ray: Where one was checked, a Series by asset: weights that may be added without limit.
    """

    ray: Any = None


class SolverError(RiskoptError):
    """A solver is absent, cannot take the problem, or gave no answer that passed the check."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    texts = [repr(name) if isinstance(name, str) else str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """' Did you mean ...?' for a misspelt name, or nothing when none is close."""
    by_lower = {str(candidate).lower(): candidate for candidate in known}
    close = get_close_matches(str(name).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""
