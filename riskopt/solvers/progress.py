"""What a solve is doing: a line on a terminal once it is slow, or a log when it is verbose."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_PATIENCE = 2.0  # seconds before anything is shown
_REFRESH = 0.25


class _Watcher:
    def __init__(self, verbose: bool) -> None:
        self.verbose, self.began, self.logged = verbose, time.monotonic(), 0.0
        self.stages: list[str] = []
        self.detail = ""
        self.share: float | None = None
        self.finished = threading.Event()

    @property
    def text(self) -> str:
        return ": ".join(filter(None, [*self.stages[:1], self.detail]))

    def log(self, text: str) -> None:
        self.logged = time.monotonic()
        if sys.stderr is not None:
            with suppress(OSError, ValueError):  # the stream is closed, so nobody is reading
                print(f"riskopt [{self.logged - self.began:6.2f} s] {text}", file=sys.stderr)

    def draw(self) -> None:
        if self.finished.wait(_PATIENCE):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(20)
        kept = {"redirect_stdout": False, "redirect_stderr": False, "auto_refresh": False}
        with Progress(*columns, console=Console(file=sys.stderr), transient=True, **kept) as bar:  # type: ignore[arg-type]
            line = bar.add_task("", total=None)
            while not self.finished.is_set():
                text = f"{time.monotonic() - self.began:3.0f} s  {self.text}"
                bar.tasks[line].total = None if self.share is None else 1.0
                bar.update(line, description=text, completed=self.share, refresh=True)
                self.finished.wait(_REFRESH)


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


def _on_terminal() -> bool:
    stream = sys.stderr
    main = threading.current_thread() is threading.main_thread()
    return main and stream is not None and not getattr(stream, "closed", False) and stream.isatty()


@contextmanager
def shown(verbose: bool) -> Iterator[None]:
    """Around a user's call. Inside a backtest, which has a bar of its own, it is not entered."""
    if _watcher.get() is not None or not (verbose or _on_terminal()):
        yield
        return
    watcher = _Watcher(verbose)
    drawing = threading.Thread(target=watcher.draw, daemon=True)
    token = _watcher.set(watcher)
    if not verbose:
        drawing.start()
    try:
        yield
    finally:
        _watcher.reset(token)
        watcher.finished.set()
        if not verbose:
            drawing.join()


@contextmanager
def stage(text: str, share: float | None = None) -> Iterator[None]:
    """Name a step. Only the outermost is shown, so side problems make no noise."""
    watcher = _watcher.get()
    if watcher is None:
        yield
        return
    if not watcher.stages:
        watcher.detail, watcher.share = "", share
        if watcher.verbose:
            watcher.log(text)
    watcher.stages.append(text)
    try:
        yield
    finally:
        watcher.stages.pop()


def update(detail: str, share: float | None = None) -> None:
    """How far the step has come: in words, and as a share from 0 to 1 where that is known."""
    watcher = _watcher.get()
    if watcher is not None:
        watcher.detail, watcher.share = detail, share
        if watcher.verbose and time.monotonic() > watcher.logged + 1:
            watcher.log(watcher.text)


def remark(text: str) -> None:
    """A line of the verbose log, unless it is about a side problem."""
    watcher = _watcher.get()
    if watcher is not None and watcher.verbose and not watcher.stages:
        watcher.log(text)
