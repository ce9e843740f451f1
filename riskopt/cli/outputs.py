"""The files that commands write, checked before the work so that a bad path costs nothing."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskopt.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = (".csv", ".tsv", ".txt", ".xlsx")
PAGE = (".html", ".htm")
CHART = (".png", ".svg", ".pdf")

ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Write a report: one page that needs no other file."),
]


def require_writable(
    path: Path | None, endings: tuple[str, ...], inputs: Iterable[str | Path | None] = ()
) -> None:
    """Raise a DataError if `path` has another ending, cannot be written, or is one of `inputs`."""
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise DataError(f"Cannot write {path}. End its name in {', '.join(endings)}.")
    target = os.path.realpath(os.path.expanduser(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if target in {os.path.realpath(os.path.expanduser(given)) for given in inputs if given}:
        raise DataError(f"Cannot write {path}: it is also an input. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=os.path.dirname(target)).close()
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def write_chart(path: Path, figure: Figure) -> None:
    from riskopt.io.writing import write_atomic

    image = BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    write_atomic(path, image.getvalue())


def subject_of(argument: str) -> str:
    """A file's name without its folders, which a report's reader has no use for; or the text."""
    return Path(argument).name if os.path.isfile(argument) else argument
