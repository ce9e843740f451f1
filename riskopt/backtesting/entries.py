"""One input of a backtest, constant or by date: which entry a row sees, and how old that is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.clock import Clock
from riskopt.backtesting.schedule import Span, label, offset_of
from riskopt.errors import DataError
from riskopt.values import Array

# An entry is stale beyond twice the usual spacing of entries, and these rows more for holidays.
_HOLIDAY_ROWS = 2


class Entries:
    """Called with a row of returns, it gives the latest entry known before that row began.

    Attributes:
        entry: Gives the entry at a position.
        dates: Each entry's date; None for a constant.
        arrivals: For each entry, the first row that sees it.
        seen: For each row, the position of the entry that it sees, or −1.
        max_age: Beyond this age an entry fails the rebalance.
    """

    def __init__(
        self, what: str, clock: Clock, entry: Callable[[int], Any], dates: pd.Index | None = None
    ) -> None:
        self.what, self.rows, self.entry = what, clock.rows, entry
        self.max_age: Span | None = None
        self.dates, self.arrivals = dates, np.zeros(1, dtype=int)
        self.seen: Array = np.zeros(len(self.rows), dtype=int)
        if dates is not None:
            self.arrivals, self.dates = clock.first_rows(dates, what)
            order = np.append(self.dates.argsort(), -1)
            arrived = np.searchsorted(np.sort(self.arrivals), np.arange(len(self.rows)), "right")
            self.seen = order[arrived - 1]

    def __call__(self, row: int) -> Any:
        return self.entry(self.seen[row])

    @property
    def first_row(self) -> int:
        """The first row that has an entry to see; the count of rows if none has."""
        return int(np.count_nonzero(self.seen < 0))

    def require_entry(self, row: int) -> None:
        """Raise unless the first rebalance, on this row, has an entry."""
        if row < (first := self.first_row):
            usable = first < len(self.rows)
            later = f", or start the backtest on {label(self.rows[first])}" if usable else ""
            raise DataError(
                f"No entry of {self.what} is dated before the first rebalance, on "
                f"{label(self.rows[row])}. Give an earlier one{later}."
            )

    def expired(self, row: int) -> str | None:
        """Why a rebalance on this row is refused, if its entry is older than `max_age`."""
        if self.dates is None or self.max_age is None or self.seen[row] < 0:
            return None
        date = self.dates[self.seen[row]]
        if self.max_age.unit is None:
            old = row - self.arrivals[self.seen[row]] > self.max_age.size
        elif not isinstance(date, pd.Timestamp):
            raise DataError("A calendar max_age needs dates. Give it as a number of rows.")
        else:
            close = self.rows[max(row - 1, 0)]
            close = close.end_time if isinstance(close, pd.Period) else close
            oldest = close.tz_localize(None).normalize() - offset_of(self.max_age)
            old = date.tz_localize(None) < oldest
        if not old:
            return None
        return (
            f"The latest entry of {self.what}, from {label(date)}, is older than max_age. Give "
            "later entries, end the backtest sooner, or raise max_age."
        )

    def notes(self, starts: Array) -> list[str]:
        """Remarks on entries that rebalances on these rows saw late."""
        if self.dates is None:
            return []
        notes, seen = [], self.seen[starts]
        gaps = np.diff(np.unique(self.arrivals))
        usual = np.median(gaps) if len(gaps) else 1
        stale = (seen >= 0) & (starts - self.arrivals[seen] > 2 * usual + _HOLIDAY_ROWS)
        if self.max_age is None and stale.any():
            first = stale.argmax()
            notes.append(
                f"The entries of {self.what} were stale at {stale.sum()} of {len(starts)} "
                f"rebalances: that of {label(self.rows[starts[first]])} saw one from "
                f"{label(self.dates[seen[first]])}. To refuse or accept that, give max_age."
            )
        just_missed = (self.arrivals[seen[1:]] == starts[:-1] + 1) & (np.diff(starts) > 1)
        if 2 * just_missed.sum() > len(just_missed):
            notes.append(
                f"The entries of {self.what} are dated on the first rows held, too late for those "
                "rebalances, so each waited for the next. rebalance=None trades after each entry."
            )
        return notes
