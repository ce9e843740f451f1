"""Numbers as people spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from riskopt.data.tables import words
from riskopt.errors import DataError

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


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or a word for "no value"."""
    return cell.casefold() in _MISSING or cell.startswith(words.GAP_PREFIXES)


def is_number(cell: str) -> bool:
    """Whether a cell has a number's shape, under either decimal mark."""
    return _SHAPE.fullmatch(cell) is not None or _bare(cell) is not None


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


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units, such as "USD" or "(%)"."""
    cell = cell.strip("()[]")
    return cell == "%" or is_missing(cell) or words.CURRENCY.fullmatch(cell) is not None


def has_percent(cell: str) -> bool:
    return "%" in cell or "％" in cell


def not_a_number(cell: object, where: str, decimal: str) -> DataError:
    """The error for a cell that `to_number` refused."""
    if is_number(str(cell)):
        return DataError(
            f"{where} has {cell!r}, which does not fit the decimal mark {decimal!r}. "
            "Correct the cell, or give decimal= (--decimal)."
        )
    return DataError(
        f"{where} has {str(cell)[:60]!r}, which is not a number. Correct it, or leave it blank."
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
