"""A rule's risk, for one horizon or averaged over many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskopt.attribution.tables import as_table, in_percent, own_rows, percent_table, with_total
from riskopt.attribution.walk import distinct
from riskopt.attribution.window import Figures, Simpa, Window
from riskopt.data.market import Market
from riskopt.values import Array


@dataclass(frozen=True, eq=False)
class RuleRisk:
    """What `simpa` found. After `rolling_simpa`, each figure is the mean over the windows.

    Attributes:
        table: A row an asset or group, then "residual"; columns as from `attribute`. The
            residual's mean is the regression's intercept, so the table sums to `total`.
        error: The Monte Carlo standard error of each cell, by a jackknife over the paths.
        total: The risk over the horizon.
        total_error: Its Monte Carlo standard error.
        sqrt_time: The table by the square-root-of-time rule, from the opening weights.
        exposures: The slope on each asset's synthetic factor, and the residual's volatility.
        intercept: The regression's intercept.
        weights: The mean weight of each row over the paths and the horizon.
        windows: A row a window: its `total`, `error` and `sqrt_time` risk.
        notes: What the user should know.
        exposure_shares: `exposures` summed into the table's rows, as shares of their total. This
            is the last column of the paper's Table 4.
    """

    table: pd.DataFrame
    error: pd.DataFrame
    total: float
    total_error: float
    sqrt_time: pd.DataFrame
    exposures: pd.Series
    intercept: float
    weights: pd.Series
    windows: pd.DataFrame
    notes: tuple[str, ...]
    _replicates: Array = field(repr=False)
    exposure_shares: pd.Series | None = None

    def __repr__(self) -> str:
        return (
            f"<RuleRisk: {self.total:.6g} ± {self.total_error:.2g}; "
            f"square root of time {self.sqrt_time['total'].sum():.6g}>"
        )

    @property
    def percent(self) -> pd.DataFrame:
        """The table, scaled to sum to 100."""
        return percent_table(self.table)

    @property
    def percent_error(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of `percent`."""
        return as_table(_jackknife(with_total(in_percent(self._replicates))), self.table.index)


def _jackknife(replicates: Array) -> Array:
    """The standard error, from estimates that each leave out one group of the paths."""
    return np.asarray(replicates.std(axis=0) * (len(replicates) - 1) ** 0.5)


def summarize(
    run: Simpa, market: Market, windows: Sequence[Window], labels: pd.Index, notes: list[str]
) -> RuleRisk:
    """The mean of the windows. They are independent, so their replicates average too."""
    stacked = Figures(*map(np.array, zip(*(w.figures for w in windows), strict=True)))
    mean = Figures(*(values.mean(axis=0) for values in stacked))
    replicates, names = np.moveaxis(mean.replicates, -1, 0), run.rows.names
    totals = stacked.replicates.sum(axis=(1, 2))
    by_window = {
        "total": stacked.cells.sum(axis=(1, 2)),
        "error": _jackknife(totals.T),
        "sqrt_time": stacked.sqrt_time.sum(axis=(1, 2)),
    }
    every_note = distinct([*market.notes, *_window_notes(run, windows), *notes])
    return RuleRisk(
        table=as_table(with_total(mean.cells), names, every_note),
        error=as_table(_jackknife(with_total(replicates)), names),
        total=float(mean.cells.sum()),
        # Variances add. This is steadier than the spread of the averaged replicates.
        total_error=float(np.linalg.norm(by_window["error"]) / len(windows)),
        sqrt_time=as_table(with_total(mean.sqrt_time), names),
        exposures=pd.Series(mean.exposures, own_rows(market.assets, "asset").with_residual().names),
        intercept=float(mean.intercept),
        weights=pd.Series(mean.weights, names),
        windows=pd.DataFrame(by_window, labels),
        notes=every_note,
        _replicates=replicates,
        exposure_shares=pd.Series(
            run.rows.gather(mean.exposures) / (mean.exposures.sum() or 1), names
        ),
    )


def _window_notes(run: Simpa, windows: Sequence[Window]) -> list[str]:
    notes, count = [], len(windows)
    if ruined := sum(window.ruined for window in windows):
        notes.append(
            f"The rule lost everything on {ruined} of {count * run.paths} paths. They count as a "
            "loss of 100%, and hold nothing after."
        )
    if count == 1:
        return [*notes, *windows[0].risk_notes, *windows[0].notes]
    seen = Counter(note for window in windows for note in window.notes)
    for flag, note in (
        ("flat", "The portfolio had no variance, as when a CPPI is locked in cash."),
        (
            "outside_domain",
            "The moments lay outside the valid domain of the Cornish-Fisher expansion.",
        ),
        ("below_var", "Modified ES fell below modified VaR, so it understates the risk."),
    ):
        seen[note] = sum(getattr(window, flag) for window in windows)
    return [*notes, *(f"In {n} of {count} windows: {note}" for note, n in seen.most_common() if n)]
