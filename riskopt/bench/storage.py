"""The folder that holds a benchmark's results."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from riskopt.errors import DataError, listing
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.source import file_bytes, naming
from riskopt.io.writing import unguarded, write_atomic

FORMAT, FORMAT_VERSION = "riskopt.bench", 1
Key = tuple[str, str, str]
"""A row's model, data set and solver."""
_NEEDED = ("model", "data", "solver", "status", "seconds")
_STATUSES = (
    "solved", "suboptimal", "inaccurate", "time limit", "infeasible", "unbounded", "failed",
    "crashed", "unsupported", "invalid",
)  # fmt: skip
_REMEDY = "Give a folder as `riskopt bench --output` wrote it."


def make_folder(folder: str | PathLike[str]) -> Path:
    """The folder, made if it is absent."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another path."
        ) from None
    return Path(folder)


def write_about(path: Path, about: Mapping[str, Any], interrupted: bool) -> None:
    document = {"format": FORMAT, "version": FORMAT_VERSION, "interrupted": interrupted, **about}
    write_atomic(path, json.dumps(document, indent=2, default=float) + "\n")


def read(
    folder: str | PathLike[str], kinds: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, Any], bool]:
    """The rows, the facts about the run, and whether it was interrupted."""
    about, rows = Path(folder) / "about.json", Path(folder) / "results.csv"
    if Path(folder).is_file():
        raise DataError(f"{folder} is a file. {_REMEDY}")
    with naming(about):
        document = _about(_text(about))
    with naming(rows):
        return _rows(_text(rows), kinds), document, bool(document.pop("interrupted", False))


def write_logs(folder: Path, keys: Sequence[Key], logs: Mapping[Key, str]) -> list[Path]:
    """A file for each row that has a log. `keys` are those of all the rows, in order."""
    make_folder(folder / "logs")
    paths = {key: path for key, path in _log_paths(folder, keys).items() if key in logs}
    for key, path in paths.items():
        write_atomic(path, logs[key].encode())
    return list(paths.values())


def read_logs(folder: str | PathLike[str], keys: Sequence[Key]) -> dict[Key, str]:
    paths = _log_paths(Path(folder), keys).items()
    return {key: log.read_bytes().decode(errors="replace") for key, log in paths if log.is_file()}


def _log_paths(folder: Path, keys: Sequence[Key]) -> dict[Key, Path]:
    """The row's number keeps a name unique, once it is cut to letters and digits."""
    names = ("-".join(re.sub(r"\W+", "_", part, flags=re.A)[:40] for part in key) for key in keys)
    return {keys[i]: folder / "logs" / f"{i + 1}-{name}.log" for i, name in enumerate(names)}


def _text(path: Path) -> str:
    return as_utf8(file_bytes(path))[0].decode()


def _about(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except ValueError as error:
        raise DataError(f"It is not JSON ({error}). {_REMEDY}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise DataError(f"It does not describe a benchmark. {_REMEDY}")
    if (version := document.pop("version", None)) != FORMAT_VERSION:
        raise DataError(f"Its format is version {version}. Upgrade riskopt to read it.")
    return document


def _rows(text: str, kinds: Mapping[str, Any]) -> list[dict[str, Any]]:
    lines = csv.reader(io.StringIO(text, newline=""), strict=True)
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    try:
        names = [name.strip() for name in next(lines, [])]
        if missing := [name for name in _NEEDED if name not in names]:
            raise DataError(f"It lacks the columns {listing(missing)}. {_REMEDY}")
        for cells in filter(any, lines):
            if len(cells) != len(names):
                raise ValueError(f"it has {len(cells)} cells under {len(names)} headings")
            row = {
                name: unguarded(cell) if kinds[name] is object else _number(cell, kinds[name])
                for name, cell in zip(names, cells, strict=True)
                if name in kinds
            }
            if row["status"] not in _STATUSES:
                raise ValueError(f"{row['status']!r} is not a status")
            if rows.setdefault((row["model"], row["data"], row["solver"]), row) is not row:
                raise ValueError("it repeats a model, data set and solver")
    except (ValueError, csv.Error) as error:
        raise DataError(f"Line {lines.line_num} cannot be read: {error}. {_REMEDY}") from None
    if not rows:
        raise DataError(f"It has no rows. {_REMEDY}")
    return list(rows.values())


def _number(cell: str, kind: Any) -> float | None:
    return (float if kind is float else int)(cell) if cell.strip() else None
