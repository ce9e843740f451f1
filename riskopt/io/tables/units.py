"""Decimals or percent, in a table with a row an asset."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from riskopt.data.cells.numbers import has_percent
from riskopt.errors import DataError, listing
from riskopt.io.tables.grid import at
from riskopt.io.tables.records import Records
from riskopt.values import Array

UNITS = ("auto", "decimal", "percent")
# Without a sign, numbers past these could as well be percent.
LARGEST_WEIGHT, LARGEST_MEAN = 3.0, 1.0


def says_percent(heading: str) -> bool:
    return has_percent(heading) or re.search("(?i)percent|pct", heading) is not None


def decimals(
    records: Records, columns: list[int], units: str, largest: float, whole: bool = False
) -> Array:
    """The columns' numbers, with percent turned to decimals. `whole` ones should sum to 1."""
    if units not in UNITS:
        raise DataError(f"units must be one of {listing(UNITS)}; got {units!r}.")
    values = records.numbers(columns)
    signed = np.column_stack([records.has_percent_signs(column) for column in columns])
    plain = values[~signed & np.isfinite(values)]
    if units == "auto":
        said = all(says_percent(at(records.header, column)) for column in columns)
        # A spreadsheet stores 25% as 0.25, whatever the heading says.
        said = said and not (whole and abs(plain.sum() - 1) < 0.02)
        if said or (whole and not signed.any() and abs(plain.sum() - 100) < 2):
            units = "percent"
        elif (np.abs(plain) > largest).any() or (whole and plain.sum() > 5 * largest):
            money = ", or units='value' for market values" * whole
            raise DataError(
                f"The unit is ambiguous: {plain[np.abs(plain).argmax()]:g} is large for a decimal. "
                f"Write percent with its sign, or give units='percent' or 'decimal'{money} "
                "(--units)."
            )
    return np.where(signed, values, values / 100) if units == "percent" else values


def require_finite(values: Array, assets: pd.Index, what: str) -> None:
    if not np.isfinite(values).all():
        raise DataError(
            f"No finite {what} is given for {listing(assets[~np.isfinite(values)])}. A blank is "
            "not a zero: give a number for each."
        )
