"""The currency of each amount in a table of holdings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.numbers import is_missing
from riskopt.errors import DataError, listing
from riskopt.io.tables.records import Records
from riskopt.values import Array

_CODES = {"€": "EUR", "£": "GBP", "US$": "USD", "C$": "CAD", "A$": "AUD", "GBp": "GBX"}
# A price is of one unit, of a hundred (bonds, pence), or of a hundredth of a contract (options).
_UNITS = np.array([1, 0.01, 100])
# A count times a price misses the value by rounding, accrued interest or a later quote.
SAME_WORTH = 0.02


@lru_cache(maxsize=2**14)
def currency_in(cell: str) -> str:
    """The currency that a heading or an amount names; blank for none."""
    found = words.CURRENCY.search(cell)
    named = found and not (found[0].isalpha() and words.key(found[0]) not in words.split(cell))
    return _CODES.get(found[0], found[0]) if found and (named or cell[-1].isdigit()) else ""


def quoted_in(table: Records, price: int | None) -> list[str]:
    """Each row's currency: from a column of currencies, the prices, their heading, or a caption."""
    sources = [table.texts(c) for c in table.filled if _lists_currencies(table, c)]
    sources = [[_CODES.get(c, c) * (not is_missing(c)) for c in cells] for cells in sources]
    if price is not None:
        sources.append([currency_in(cell) for cell in table.texts(price)])
        sources.append([currency_in(table.headings[price])] * len(table.rows))
    captions = pd.Series(["".join(cells) for cells in table.cells])
    captions = captions.where([bool(words.CURRENCY.fullmatch(text)) for text in captions])
    sources.append(captions.ffill().fillna("").tolist())
    return max(sources, key=lambda found: len(set(found) - {""}))


def _lists_currencies(table: Records, column: int) -> bool:
    counts = {cell: n for cell, n in Counter(table.texts(column)).items() if not is_missing(cell)}
    known = sum(n for cell, n in counts.items() if words.CURRENCY.fullmatch(cell))
    headed = words.mentions(table.headings[column], ("currency", "ccy")) and known > 0
    return column != table.label_column and (headed or 2 * known > sum(counts.values()))


def valued_in(table: Records, column: int, quoted: list[str], rates: Array) -> list[str]:
    """Each value's currency; blank for the account's own. `rates` are value over count × price."""
    heading, marks = table.headings[column], [currency_in(cell) for cell in table.texts(column)]
    if len(set(marks) - {""}) > 1:
        return marks
    by_currency = pd.Series(rates).groupby(quoted).median().dropna()
    converted = len(set(quoted) - {""}) > 1 and np.isnan(unit_of(by_currency.to_numpy())).any()
    named = next((code for code in (currency_in(heading), *marks) if code not in ("", "$")), "")
    if named or converted or words.mentions(heading, words.BASE):
        return [named] * len(marks)
    return [code.replace("GBX", "GBP") for code in quoted]


def unit_of(rates: Array) -> Array:
    """The usual unit of quotation that each ratio of value to count × price shows; else NaN."""
    fits = np.abs(rates[:, None] / _UNITS - 1) < SAME_WORTH
    return np.where(fits.any(axis=1), _UNITS[fits.argmax(axis=1)], np.nan)


def several(currencies: Iterable[str]) -> list[str]:
    """The currencies, if there is more than one. A bare $ may be any dollar."""
    found = [code for code in dict.fromkeys(currencies) if code]
    if any(code.endswith("D") for code in found):
        found = [code for code in found if code != "$"]
    return found if len(found) > 1 else []


def require_one(currencies: Iterable[str]) -> None:
    if found := several(currencies):
        raise DataError(
            f"The amounts are in {listing(found)}, and cannot be added. Give a column of values in "
            f"one currency, with a heading that names it, such as 'Value ({found[0]})'."
        )
