"""A study's strategy with a grid of parameters, as one strategy for each point of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from riskopt.errors import ModelError
from riskopt.limits import LIMITS

MOST_POINTS = int(LIMITS["grid"])


def expanded(name: str, entry: Any) -> dict[str, Any]:
    """The entry under its name; or with `grid`, a copy for each point, as in "mv(aversion=2)".

    A parameter's name in braces stands for its value in any of the entry's model text.
    """
    if not isinstance(entry, Mapping) or "grid" not in entry:
        return {name: entry}
    grid, rest = entry["grid"], {key: value for key, value in entry.items() if key != "grid"}
    if not (isinstance(grid, Mapping) and grid and all(map(_lists_values, grid.values()))):
        raise ModelError(
            f"The grid of {name!r} must give each parameter a list of different numbers or texts, "
            "as in grid = { aversion = [1, 2, 5] }."
        )
    if (count := math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise ModelError(
            f"The grid of {name!r} has {count:,} points, and may have {MOST_POINTS:,}. Thin it."
        )
    for key in grid:
        if _filled(rest, {key: ""}) == rest:
            raise ModelError(f"The strategy {name!r} does not use {key!r}. Write {{{key}}} in it.")
    points = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    return {
        f"{name}({', '.join(f'{key}={value}' for key, value in point.items())})": _filled(
            rest, point
        )
        for point in points
    }


def _lists_values(values: Any) -> bool:
    plain = isinstance(values, list) and all(isinstance(v, str | int | float) for v in values)
    return plain and 0 < len(values) == len(set(map(str, values)))


def _filled(entry: Any, point: Mapping[str, Any]) -> Any:
    if isinstance(entry, Mapping):
        return {key: _filled(item, point) for key, item in entry.items()}
    if isinstance(entry, list):
        return [_filled(item, point) for item in entry]
    if isinstance(entry, str):
        for key, value in point.items():
            entry = entry.replace(f"{{{key}}}", str(value))
    return entry
