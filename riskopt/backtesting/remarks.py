"""What the windows had to say, gathered into a few notes on the whole run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from riskopt.backtesting.fitting import Fit
from riskopt.backtesting.schedule import label
from riskopt.backtesting.universe import CONSTANT
from riskopt.errors import listing

_MOST_OTHERS = 5


def on_assets(events: Iterable[tuple[Any, str, pd.Index]]) -> list[str]:
    """One note for each thing that befell some assets, from (date, that thing, the assets)."""
    dates: dict[str, dict[Any, None]] = defaultdict(dict)
    assets: dict[str, dict[Any, None]] = defaultdict(dict)
    for date, what, names in events:
        dates[what][date] = None
        assets[what].update(dict.fromkeys(names))
    return [
        f"{what}: {listing(assets[what])} ({_when(list(dates[what]))})."
        + " To hold one as cash, name it in cash=, or in --cash." * what.endswith(CONSTANT)
        for what in dates
    ]


def on_fits(fits: Mapping[str, Sequence[Fit]], dates: pd.Index) -> list[str]:
    """Everything that was waived, and the commonest of the solutions' own notes."""
    notes = []
    for field, most in (("waived", None), ("notes", _MOST_OTHERS)):
        found: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        for name, history in fits.items():
            for date, fit in zip(dates, history, strict=True):
                for note in getattr(fit, field):
                    found[note].append((name, date))
        for note in sorted(found, key=lambda note: -len(found[note]))[:most]:
            names, days = map(dict.fromkeys, zip(*found[note], strict=True))
            notes.append(f"{note} ({', '.join(names)}; {_when(sorted(days))})")
        if most is not None and len(found) > most:
            notes.append(f"{len(found) - most} rarer notes are in window_notes; --output saves it.")
    return notes


def _when(dates: Sequence[Any]) -> str:
    first = label(dates[0])
    return f"on {first}" if len(dates) == 1 else f"at {len(dates)} rebalances, from {first}"
