"""A clock that passes a time limit at a chosen reading, so that a solve can end at any step."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import clarabel

# Clarabel would solve these tiny models in less, but not a real one. So it gets few steps.
LAST_MOMENT = 0.01


class Clock:
    """`time.monotonic`, which jumps by `seconds` after it has been read `step` times."""

    def __init__(self, step: int | None, seconds: float) -> None:
        self.step, self.seconds, self.readings = step, seconds, 0
        self._real, self._thread = time.monotonic, threading.current_thread()

    def __call__(self) -> float:
        self.readings += threading.current_thread() is self._thread
        jumped = self.step is not None and self.readings > self.step
        return self._real() + self.seconds * jumped


@contextmanager
def expiring(step: int | None, seconds: float) -> Iterator[Clock]:
    """Stands in for the monotonic clock. With no `step` it only counts the readings."""
    real = clarabel.DefaultSolver

    def hurried(*arguments: Any) -> Any:
        settings = arguments[-1]
        if settings.time_limit < LAST_MOMENT:
            settings.max_iter = (step or 0) % 5
        return real(*arguments)

    with (
        patch("time.monotonic", Clock(step, seconds)) as clock,
        patch("clarabel.DefaultSolver", hurried),
    ):
        yield clock
