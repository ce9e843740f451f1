"""One clock for every solver: wall time from the hand-over of the problem to the result."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")
listeners: list[Callable[[str, Any, Mapping[str, Any], float], None]] = []
"""A benchmark's. Each is told of every call: the solver, its problem, settings and seconds."""


def timed(call: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def record(solver: str, problem: Any, settings: Mapping[str, Any], seconds: float) -> None:
    for listener in listeners:
        listener(solver, problem, settings, seconds)
