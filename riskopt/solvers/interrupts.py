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


@contextmanager
def deferred() -> Iterator[list[BaseException]]:
    """Around compiled code that calls back, where an exception would be printed and lost.

    What Ctrl-C's handler raises is put in the list, where a callback can see it or add an error of
    its own. The first is raised at the end.
    """
    raised, handler = list[BaseException](), signal.getsignal(signal.SIGINT)
    holds = threading.current_thread() is threading.main_thread() and callable(handler)

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            assert callable(handler)
            handler(number, frame)
        except BaseException as error:  # noqa: BLE001 - raised below
            raised.append(error)

    if holds:
        signal.signal(signal.SIGINT, hold)
    try:
        yield raised
    finally:
        if holds:
            signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]
