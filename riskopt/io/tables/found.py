"""What was found in a file, and the last steps that make its table clean."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.errors import DataError, listing


@dataclass
class Numbers:
    """A file's table, with what the file says about it.

    Attributes:
        table: A column an asset and a row a date, oldest first.
        heading: The field that was read, such as "Adj Close", where there was a choice.
        title: The table's own title.
        french: Whether the file is from Kenneth French's library.
        percent_signs: Whether the cells had them. They have been divided by 100.
        choices: The sheet, table and column that were taken.
        crsp: Whether it has CRSP's headings.
        by_date: Warnings that concern one row, with its label.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    heading: str = ""
    title: str = ""
    french: bool = False
    percent_signs: bool = False
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    crsp: bool = False
    by_date: list[tuple[object, str]] = field(default_factory=list)

    def keep(self, table: pd.DataFrame, codes: list[str]) -> None:
        """Take the table oldest first, with `codes` as gaps, and no row or column all gaps."""
        table = self._without_codes(table, codes)
        missing = np.isnan(table.to_numpy())
        empty_rows, empty_columns = missing.all(axis=1), missing.all(axis=0)
        if empty_columns.all():
            raise DataError("Every value in the table is missing. Save it again with its numbers.")
        if empty_columns.any():
            names = listing(table.columns[empty_columns])
            self.warnings.append(f"Left out the assets with no values: {names}.")
        if empty_rows.any() or empty_columns.any():
            table = table.loc[~empty_rows, ~empty_columns]
        self.table = table.sort_index() if table.index.dtype.kind in "Mif" else table

    def drop_flags(self) -> None:
        """Leave out columns that mark a state, such as 1 and -1, beside prices or returns."""
        values = self.table.to_numpy()
        whole = ~(values[:8] % 1 > 0).any(axis=0)
        flags = np.zeros(len(whole), dtype=bool)
        for column in np.flatnonzero(whole & ~(np.abs(values[:8]) > 12).any(axis=0)):
            seen = values[:, column][~np.isnan(values[:, column])]
            states = np.unique(seen)
            # Past 1, whole numbers may be prices, unless the others are returns.
            largest = 12 if (values[:50, ~whole] < 0).any() else 1
            few = 1 < len(states) <= len(seen) / 2 and not (states % 1).any()
            flags[column] = few and np.abs(states).max() <= largest
        if flags.any() and not flags.all():
            self.warnings.append(
                f"Left out {listing(self.table.columns[flags])}: a few whole numbers, as in a "
                "flag. To read every column as an asset, give column='*' (--column)."
            )
            self.table = self.table.loc[:, ~flags]

    def _without_codes(self, table: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
        gaps = [*words.FRENCH_GAPS, *(words.CRSP_GAPS if self.crsp else ())]
        lowest = np.fmin.reduce(table.to_numpy(), axis=None)
        if not codes and not lowest <= max(words.LIKELY_GAPS):
            return table
        for code in codes:
            with suppress(ValueError):  # a word, which is a gap already
                number = float(code.replace(",", ".").removesuffix("%"))
                gaps.append(number / 100 if self.percent_signs else number)
        table = table.mask(np.isin(table.to_numpy(), gaps))
        values = table.to_numpy()
        likely = np.isin(values, words.LIKELY_GAPS)
        rest = values[~likely & ~np.isnan(values)] if likely.any() else np.zeros(0)
        # In percent, -66 may be a true loss. Among prices or decimals it cannot be.
        if len(rest) and (rest.min() > 0 or (rest.min() >= -1 and np.abs(rest).mean() < 0.2)):
            for code in np.unique(values[likely]):
                said = f"The value {code:g} was taken for a vendor's code for a gap."
                self.by_date += [(row, said) for row in table.index[(values == code).any(axis=1)]]
            table = table.mask(likely)
        return table
