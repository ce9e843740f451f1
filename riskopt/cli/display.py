"""Tables for the terminal. Names are shown as text, never read as markup or control codes."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def plain(value: object) -> str:
    """Text with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def print_table(table: pd.DataFrame, title: str, formats: Mapping[Any, str] | str = ".6g") -> None:
    """Print a DataFrame. `formats` is one format for all numbers, or one a column."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    shown.add_column(Text(plain(title)), overflow="fold")
    for column in table.columns:
        shown.add_column(Text(plain(column)), justify="right", overflow="fold")
    specs = [formats if isinstance(formats, str) else formats.get(c, ".6g") for c in table.columns]
    for name, *row in table.itertuples(name=None):
        cells = [plain(name), *map(_cell, row, specs)]
        shown.add_row(*map(Text, cells))
    console = Console()
    if not console.is_terminal:  # a file or a pipe has no right margin
        console = Console(width=10_000)
    console.print(shown)
    print()


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(plain(line))


def print_facts(*groups: Iterable[tuple[str, str]]) -> None:
    """Names and values in two columns, with a blank line after each group."""
    for group in groups:
        pairs = list(group)
        width = max(len(name) for name, _ in pairs) + 1
        print_lines([*(f"{name + ':':{width}} {value}" for name, value in pairs), ""])


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {plain(note)}")


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return "" if value != value else format(value, f"z{spec}" if spec[0] == "." else spec)
    return "" if value is None else plain(value)


@contextmanager
def stdout_on_stderr() -> Iterator[None]:
    """Solvers write their logs to the output stream, where they would spoil --json and pipes."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
