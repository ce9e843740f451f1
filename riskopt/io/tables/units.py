"""Decimals or percent, in a table with a row an asset."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.errors import DataError, listing
from riskopt.io.tables.grid import at
from riskopt.io.tables.records import Records
from riskopt.io.tables.roles import says_percent
from riskopt.values import Array

UNITS = ("auto", "decimal", "percent")
# Without a sign, numbers past these could as well be percent.
LARGEST_WEIGHT, LARGEST_MEAN = 3.0, 1.0
# Published weights are rounded, and often leave out a little cash.
_ROUNDED_WEIGHTS = 0.02


def decimals(records: Records, columns: list[int], units: str, largest: float) -> Array:
    """The columns' numbers, with percent turned to decimals."""
    signed = np.column_stack([records.has_percent_signs(column) for column in columns])
    said = all(says_percent(at(records.header, column)) for column in columns)
    return as_decimals(records.numbers(columns), signed, said, units, largest)


def as_decimals(
    values: Array, signed: Array, said: bool, units: str, largest: float, whole: bool = False
) -> Array:
    """`signed` cells had a percent sign, or a heading `said` so. `whole` ones should sum to 1."""
    if units not in UNITS:
        raise DataError(f"units must be one of {listing(UNITS)}; got {units!r}.")
    plain = values[~signed & np.isfinite(values)]
    if units == "auto":
        # A spreadsheet stores 25% as 0.25, whatever the heading says.
        said = said and not (whole and sums_to(plain, 1))
        if said or (whole and not signed.any() and sums_to(plain, 100)):
            units = "percent"
        elif (np.abs(plain) > largest).any() or (whole and plain.sum() > 5 * largest):
            money = ", or units='value' for market values" * whole
            raise DataError(
                f"The unit is ambiguous: {plain[np.abs(plain).argmax()]:g} is large for a decimal. "
                f"Write percent with its sign, or give units='percent' or 'decimal'{money} "
                "(--units)."
            )
    return np.where(signed, values, values / 100) if units == "percent" else values


def sums_to(values: Array, *wholes: float) -> bool:
    """Whether weights add up to one of these."""
    return any(abs(np.nansum(values) / whole - 1) < _ROUNDED_WEIGHTS for whole in wholes)


def require_finite(values: Array, assets: pd.Index, what: str) -> None:
    if not np.isfinite(values).all():
        raise DataError(
            f"No finite {what} is given for {listing(assets[~np.isfinite(values)])}. A blank is "
            "not a zero: give a number for each."
        )
