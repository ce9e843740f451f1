"""The portfolio problems of the OR-Library (Beasley 1990; Chang et al. 2000)."""

from __future__ import annotations

import math
import os
import re

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.source import FilePath, file_bytes, naming, unpacked

_NUMBER = rb"[-+.\deE]+"
# A count alone, lines of two numbers, and then two positions and a number.
_OPENING = re.compile(
    rb"\s*\d+\s*\n(?:\s*%b[ \t]+%b[ \t\r]*\n)+\s*\d+[ \t]+\d+[ \t]+%b\s" % ((_NUMBER,) * 3)
)
_PEEKED = 2**18
_LAYOUT = (
    "the count of assets, a line of mean and deviation for each, then lines of i j correlation"
)


def or_library(path: FilePath) -> Market:
    """The weekly means and covariance in a file such as port1.txt. Assets are named "1" to "N".

    Example:
        `gmv(long_only=True).solve(datasets.or_library("port1.txt"))`
    """
    with naming(path):
        text = as_utf8(unpacked(file_bytes(path), None)[0])[0].decode()
        lines = [(n, line.split()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
        size = _numbers(lines[:1], 1)[0, 0] if lines else 0
        if size < 1 or size % 1 or len(lines) <= size:
            raise DataError(f"The file is empty or cut short. It should hold {_LAYOUT}.")
        size = int(size)
        mean, deviation = _numbers(lines[1 : size + 1], 2).T
        if deviation.min() < 0:
            number = lines[1 + deviation.argmin()][0]
            raise DataError(f"Line {number} has a negative standard deviation. Correct it.")
        names = pd.Index([str(position + 1) for position in range(size)])
        cov = _correlations(lines[size + 1 :], size) * np.outer(deviation, deviation)
        return Market(
            mean=pd.Series(mean, names), cov=pd.DataFrame(cov, names, names), periods_per_year=52
        )


def is_or_library(path: FilePath) -> bool:
    """Whether a file opens as these do. A pipe is left unread."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return bool(_OPENING.match(as_utf8(file.read(_PEEKED))[0]))
    except (OSError, DataError):  # the reader of returns says what is wrong
        return False


def _numbers(lines: list[tuple[int, list[str]]], width: int) -> np.ndarray:
    rows = []
    for number, fields in lines:
        try:
            row = [float(field) for field in fields]
        except ValueError:
            row = []
        if len(row) != width or not all(map(math.isfinite, row)):
            raise DataError(
                f"Line {number} is {' '.join(fields)[:40]!r}, where {width} "
                f"number{'s are' if width > 1 else ' is'} expected. The file should hold {_LAYOUT}."
            )
        rows.append(row)
    return np.reshape(rows, (-1, width))


def _correlations(lines: list[tuple[int, list[str]]], size: int) -> np.ndarray:
    if len(lines) < size * (size - 1) / 2:
        raise DataError(
            f"{size} assets have {size * (size - 1) // 2} correlations, and the file has "
            f"{len(lines)} lines for them. It may be cut short; fetch it again."
        )
    matrix = np.where(np.eye(size), 1.0, np.nan)
    for (number, _), (i, j, value) in zip(lines, _numbers(lines, 3).tolist(), strict=True):
        if i % 1 or j % 1 or not (1 <= i <= size and 1 <= j <= size and abs(value) <= 1):
            raise DataError(
                f"Line {number} needs two assets from 1 to {size} and a correlation from -1 to 1."
            )
        row, column = int(i) - 1, int(j) - 1
        if abs(matrix[row, column] - value) > 0:
            raise DataError(
                f"Line {number} gives {value:g} for a correlation that is {matrix[row, column]:g}. "
                "Correct or remove it."
            )
        matrix[row, column] = matrix[column, row] = value
    if np.isnan(matrix).any():
        i, j = np.argwhere(np.isnan(matrix))[0] + 1
        raise DataError(f"The correlation of assets {i} and {j} is missing. Add its line.")
    return matrix
