"""Ctrl-C always raises, even where a library catches it, or turns it into another error."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_pressed = threading.local()


def _remember(number: int, frame: FrameType | None) -> None:
    _pressed.yes = True
    raise KeyboardInterrupt


def check() -> None:
    """Raise if Ctrl-C was pressed during this solve. Call it wherever a failure is survived."""
    if getattr(_pressed, "yes", False):
        raise KeyboardInterrupt


@contextmanager
def honoured() -> Iterator[None]:
    """Around a solve. A program that has a handler of its own keeps it."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if vars(_pressed).pop("yes", False):
            raise KeyboardInterrupt from None
