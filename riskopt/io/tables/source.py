"""A file's bytes, unpacked and within the limits."""

from __future__ import annotations

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias

from riskopt.errors import DataError, listing, suggestion

FilePath: TypeAlias = str | PathLike[str]

MOST_BYTES = 4 * 2**30
MOST_UNPACKED_BYTES = 2 * 2**30
MOST_COLUMNS = 50_000
MOST_ROWS = 20_000_000
MOST_CELLS = 250_000_000
# Tables of numbers pack about 3 to 1, and sparse ones 50 to 1.
MOST_PACKING = 200
_ALWAYS_UNPACKED = 64 * 2**20
_PIECE = 2**24
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before any DataError from within."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def require_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for count, most, what in (
        (columns, MOST_COLUMNS, "columns"),
        (rows, MOST_ROWS, "rows"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DataError(f"The table is past the limit of {most:,} {what}. Save a part of it.")


def pick(wanted: str | int, names: Sequence[str], what: str) -> int:
    """The position of the one name that is `wanted`, or has its words; or a number from 1."""
    text = " ".join(str(wanted).casefold().split())
    folded = [" ".join(name.casefold().split()) for name in names]
    if text in folded:
        return folded.index(text)
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    found = [i for i, name in enumerate(folded) if all(word in name for word in text.split())]
    if len(found) == 1:
        return found[0]
    if found:
        matches = listing(names[i] for i in found)
        raise DataError(f"The {what} {wanted!r} could be any of {matches}. Give more of its name.")
    raise DataError(
        f"There is no {what} {wanted!r}.{suggestion(wanted, names)} "
        f"Give one of {listing(names)}, or its number."
    )


def file_bytes(path: FilePath, most: int = MOST_BYTES) -> bytes:
    """The bytes on disk or in a pipe."""
    if not isinstance(path, str | PathLike):
        raise DataError(f"Expected a file's path, not {type(path).__name__}. Give its path.")
    file = Path(os.path.expanduser(path))
    try:
        if file.is_dir():
            raise DataError("This is a folder. Name the files in it.")
        if file.is_char_device():
            raise DataError("This is a device. Give a file's path.")
        if file.stat().st_size > most:
            raise _too_large("file", most)
        with file.open("rb") as stream:
            return stream.read() if file.is_file() else _limited(stream, most, "file")
    except FileNotFoundError:
        near = suggestion(file.name, os.listdir(file.parent)) if file.parent.is_dir() else ""
        raise DataError(f"There is no such file.{near} Check the path.") from None
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open the file: {error}. Check its path and rights.") from None


def unpacked(raw: bytes, member: str | int | None) -> tuple[bytes, str | None]:
    """What a .gz or .zip holds, and the name of the file taken from a zip. Others pass as is."""
    most = min(MOST_UNPACKED_BYTES, max(_ALWAYS_UNPACKED, MOST_PACKING * len(raw)))
    try:
        if raw.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
                return _limited(stream, most, "unpacked file"), None
        if raw.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > most:
                    raise _too_large("unpacked file", most)
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    return raw, None
                name = _member(archive.namelist(), member)
                with archive.open(name) as inner:
                    return _limited(inner, most, "unpacked file"), name
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"The archive is damaged, cut short or locked ({error}). Fetch it again, or unpack it."
        ) from None
    return raw, None


def _member(names: list[str], wanted: str | int | None) -> str:
    files = [
        name
        for name in names
        if not name.endswith("/")
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "license"))
    ]
    if not files:
        raise DataError("The archive holds no data file. Fetch it again.")
    if wanted is None and len(files) > 1:
        raise DataError(
            f"The archive holds several files: {listing(files)}. Choose one with sheet= "
            "(--sheet, for DATA), or unpack it."
        )
    return files[0 if wanted is None else pick(wanted, files, "file")]


def _limited(stream: io.BufferedIOBase | IO[bytes], most: int, what: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        if content.tell() + len(piece) > most:
            raise _too_large(what, most)
        content.write(piece)
    return content.getvalue()


def _too_large(what: str, most: int) -> DataError:
    remedy = "Save a part of it" if what == "file" else "Unpack it yourself, or save a part of it"
    return DataError(f"The {what} is past the limit of {most / 2**20:,.0f} MiB. {remedy}.")
