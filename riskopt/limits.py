"""The most that any count in model text, a file or an option may be. docs/limits.md lists them.

Each is far beyond real use, and stops a slip of the keyboard before it fills the memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

from riskopt.errors import ModelError

T = TypeVar("T")

# By the count's name, so that a new option with one of these names has its limit too.
LIMITS: dict[str, float] = {
    "elements": 1_000_000,  # of a model's Variables together
    "characters": 2_000_000,  # of model text
    "expansion": 20_000_000,  # characters that cross_validated makes of its text
    "points": 10_000,  # of a frontier
    "grid": 1_000,  # points of one strategy in a study
    "blocks": 20,  # of the test of overfitting: 184,756 splits
    "candidates": 10_000,
    "folds": 1_000,
    "draws": 1_000_000,
    "solves": 1_000_000,  # that wrappers ask for, one inside another
    "plan_periods": 1_000,
    "plan_weights": 200_000,  # its periods times its assets
    "searched_weights": 1_000,  # the same, in a plan that is not convex
    "paths": 10_000_000,
    "horizon": 100_000,
    "numbers": 250_000_000,  # in one array that counts multiply to: 2 GB
    "repeats": 10_000,
    "n_jobs": 1_024,
    "threads": 1_024,
    "seed": math.inf,
}
ANY_OTHER = 1_000_000_000


def require_within(count: float, kind: str, label: str | None = None) -> None:
    """Raise a ModelError if `count` is above the limit for its kind."""
    if count > (most := LIMITS.get(kind, ANY_OTHER)):
        shown = f"{count:,}" if count < 1e18 else "more than 1e18"
        raise ModelError(f"{label or kind} is limited to {most:,}; got {shown}. Ask for fewer.")


def limited(items: Iterable[T], kind: str, label: str) -> list[T]:
    """The items as a list, refused before more than the limit of them are made."""
    most = int(LIMITS[kind])
    found = list(islice(items, most + 1))
    if len(found) > most:
        raise ModelError(f"{label} is limited to {most:,}; got more. Ask for fewer.")
    return found
