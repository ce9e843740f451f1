"""Numbers as people spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.errors import DataError
from riskopt.values import Array

_MISSING = {word.casefold() for word in words.GAPS}
_SIGNS = str.maketrans("−–’'％０１２３４５６７８９．，－", "--  %0123456789.,-")
_SHAPE = re.compile(r"[-+]?[.,]?[0-9][0-9., ]*(?:[eE][-+]?[0-9]+)?")
_PLAIN = re.compile(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_VALID = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{2}})*(?:[{group} ][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_LONGEST = 100
_ONES, _POINTS = bytes.maketrans(b"23456789", b"1" * 8), bytes.maketrans(b",", b".")
_NOT_DIGITS = {mark: bytes(set(range(256)) - set(f"\0{mark}0123456789".encode())) for mark in ".,"}


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or a word for "no value"."""
    return cell.casefold() in _MISSING or cell.startswith(words.GAP_PREFIXES)


def is_number(cell: str) -> bool:
    """Whether a cell has a number's shape, under either decimal mark."""
    return _SHAPE.fullmatch(cell) is not None or _bare(cell) is not None


def is_fraction(cell: str) -> bool:
    """Whether a cell is a number that could not be a name, as 0700 could."""
    return is_number(cell) and not cell.isdecimal()


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor a gap."""
    return not is_number(cell) and not is_missing(cell)


def to_number(cell: str, decimal: str) -> float:
    """The number in a cell, NaN for a gap, and 0.05 for "5%". Raises ValueError for the rest."""
    cell = cell.strip()
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if cell.casefold().lstrip("+-") in ("inf", "infinity"):
        return float(cell)
    digits = _bare(cell)
    if digits is None or not _VALID[decimal].fullmatch(digits):
        raise ValueError(cell)
    digits = digits.replace(" ", "").replace("," if decimal == "." else ".", "")
    return float(digits.replace(",", ".")) / (100 if has_percent(cell) else 1)


def to_numbers(cells: list[str], decimal: str) -> tuple[Array, Array, Array]:
    """`to_number` for many cells: the values, which had percent signs, and which were refused.

    Cells that differ only in their digits have one shape, and are parsed alike.
    """
    text = "\0".join(cells).encode(errors="replace")
    if not cells or text.count(b"\0") >= len(cells):
        text = "\0".join(cell.replace("\0", "?") for cell in cells).encode(errors="replace")
    shapes = np.array(text.translate(_ONES).split(b"\0")[: len(cells)], dtype=object)
    codes, distinct = pd.factorize(shapes)
    scales = np.array([_scale(shape, decimal) for shape in distinct], dtype=float)[codes]
    digits = np.array(_digits(text, decimal).split(b"\0")[: len(cells)], dtype=object)
    digits[np.isnan(scales) | (scales == 0)] = b"nan"
    values, refused = digits.astype(float) / scales, np.zeros(len(cells), dtype=bool)
    for i in np.flatnonzero(scales == 0):
        try:
            values[i] = to_number(cells[i], decimal)
        except ValueError:
            refused[i] = True
    percent = np.array([has_percent(shape.decode()) for shape in distinct], dtype=bool)[codes]
    return values, percent, refused


def _digits(text: bytes, decimal: str) -> bytes:
    """Only the digits, with a point for the decimal mark."""
    return text.translate(_POINTS, _NOT_DIGITS[decimal])


@lru_cache(maxsize=2**16)
def _scale(shape: bytes, decimal: str) -> float:
    """What a shape's digits are divided by; NaN for a gap, and 0 where no number would do."""
    with suppress(ValueError):
        value = to_number(shape.decode(), decimal)
        scale = math.copysign(100 if has_percent(shape.decode()) else 1, value)
        if math.isnan(value) or float(_digits(shape, decimal)) / scale == value:
            return value if math.isnan(value) else scale
    return 0.0


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units, such as "USD" or "(%)"."""
    cell = cell.strip("()[]")
    return cell == "%" or is_missing(cell) or words.CURRENCY.fullmatch(cell) is not None


def has_percent(cell: str) -> bool:
    return "%" in cell or "％" in cell


def not_a_number(cell: str, where: str, decimal: str, column: list[str], gaps: str) -> DataError:
    """The error for a cell of `column` that `to_number` refused. `gaps` is a further remedy."""
    if is_number(cell):
        other = "," if decimal == "." else "."
        fits = not to_numbers(column, other)[2].any()
        remedy = f"Give decimal={other!r} (--decimal)" if fits else "Write the numbers one way"
        return DataError(
            f"{where} has {cell!r}, which does not fit the decimal mark {decimal!r}. {remedy}."
        )
    return DataError(
        f"{where} has {cell[:60]!r}, which is not a number. Correct it, or leave it blank{gaps}."
    )


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that the first telling cell shows. 1,234 alone could be read either way."""
    doubtful: dict[str, str] = {}
    hundreds = False
    for cell in cells:
        digits = _bare(cell)
        if digits is None:
            continue
        if _EITHER.fullmatch(digits):
            doubtful.setdefault(digits[-4], cell)
            continue
        fits = [mark for mark, valid in _VALID.items() if valid.fullmatch(digits)]
        if len(fits) == 1:
            return fits[0]
        hundreds = hundreds or len(digits) == 3
    # Where commas divide the cells, a point is a decimal point.
    if "," in doubtful or ("." in doubtful and delimiter != "," and (delimiter == ";" or hundreds)):
        cell = doubtful.get(",") or doubtful["."]
        raise DataError(
            f"{cell!r} could have a decimal mark or a thousands separator, and no other number "
            "shows which. Give decimal='.' or decimal=',' (--decimal)."
        )
    return "."


@lru_cache(maxsize=2**14)  # a long table repeats its names and dates
def _bare(cell: str) -> str | None:
    """The sign, digits and separators of a number; None for anything else."""
    if len(cell) > _LONGEST:
        return None
    text = " ".join(
        words.CURRENCY.sub("", cell, count=1).translate(_SIGNS).replace("%", "", 1).split()
    )
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()
    text = text.replace("- ", "-").replace("+ ", "+")
    return text if _SHAPE.fullmatch(text) else None
