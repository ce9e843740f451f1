"""What a backtest gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting import storage
from riskopt.backtesting.measures import against, compound_return, interest_on, performance
from riskopt.backtesting.overfitting import Overfitting, deflated_sharpe, overfitting
from riskopt.backtesting.schedule import label, rows_between
from riskopt.backtesting.significance import sharpe_test
from riskopt.data.account import Account
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.values import Array, number

AVERAGED = ("enc", "enb", "risk_weight_index", "factors", "intensity")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`. A rebalance is dated by the first row that it holds.

    Attributes:
        returns: After costs; a row a period and a column a strategy.
        weights: By strategy: a row a rebalance and a column an asset.
        turnover: Like `returns`: purchases plus sales, as a share of wealth, at the start of each
            row. It is NaN over the rows that the first trade, out of cash, serves.
        facts: By strategy: a row a rebalance, with its `optimality`, count of `assets`, `enc`,
            `enb`, `risk_weight_index`, and the solution's facts, such as `intensity`.
        failures: A row for each window that failed: `date`, `strategy`, `error` and `message`.
        window_notes: A row for each note on a window: `date`, `strategy` and `note`.
        notes: Remarks on the whole run, with all that was waived or left out in any window.
        risk_free: The rate on each row.
        periods_per_year: Rows in a year, where known.
        settings: The main arguments, and each strategy's text.
        costs: Like `returns`: the share of wealth paid at the start of each row.
        benchmark: The return of the index, or else of the market weights, on each row; or None.
        cost_parts: By strategy: `costs`, with a column for each kind.
        duals: By strategy: a row a rebalance and a column a constraint, as in
            `Solution.constraints`. It is NaN where the solve gave none.
        taxes: With an account, like `returns`: the tax on the trade at the start of each row, as a
            share of wealth. It is negative for a loss. `returns` are before it.
        accounts: With an account, by strategy: the account after the last row.
    """

    returns: pd.DataFrame
    weights: dict[str, pd.DataFrame]
    turnover: pd.DataFrame
    facts: dict[str, pd.DataFrame]
    failures: pd.DataFrame
    window_notes: pd.DataFrame
    notes: list[str]
    risk_free: pd.Series
    periods_per_year: float | None
    settings: dict[str, Any]
    costs: pd.DataFrame | None = None
    benchmark: pd.Series | None = None
    cost_parts: dict[str, pd.DataFrame] = field(default_factory=dict)
    duals: dict[str, pd.DataFrame] = field(default_factory=dict)
    taxes: pd.DataFrame | None = None
    accounts: dict[str, Account] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle has none of these.
        vars(self).update({"cost_parts": {}, "duals": {}, "accounts": {}, **state})

    @property
    def after_tax(self) -> pd.DataFrame:
        """The returns, with each tax paid, or received for a loss, on the day of its trade."""
        return self.returns if self.taxes is None else (1 - self.taxes) * (1 + self.returns) - 1

    def __repr__(self) -> str:
        dates = self.returns.index
        return (
            f"<Backtest of {listing(self.returns.columns)}: {label(dates[0])} to "
            f"{label(dates[-1])}, {len(next(iter(self.weights.values())))} rebalances, "
            f"{len(self.failures)} failures>"
        )

    def summary(
        self,
        start: Any = None,
        end: Any = None,
        *,
        alpha: float = 0.01,
        risk_free: Any = None,
        reference: str | None = None,
        annualized: bool | None = None,
    ) -> pd.DataFrame:
        """A row a strategy, over all rows or those from `start` to `end`.

        `mean`, `volatility` and `sharpe` are annual; `var`, `mvar` and the ratios to them are per
        period. Each turnover column names its convention. `enc`, `enb`, `risk_weight_index`,
        `factors` (K) and `intensity` are averages over the portfolios held.
        `compound_return`, `tracking_error` and `information_ratio` are annual too. The last two
        are against the benchmark, or with none, against `reference`. With an account,
        `after_tax_return` is the compound return after `total_tax`.

        Args:
            alpha: The tail probability of VaR and modified VaR.
            risk_free: Per period, in place of the backtest's own.
            reference: A strategy's name. Adds `volatility_reduction`, 1 − σ / the reference's σ.
            annualized: False keeps every figure per period. So does the default when the data's
                frequency is unknown; `.attrs["annualized"]` says which holds.
        """
        number(alpha, "alpha", lambda p: 0 < p < 1, "a probability between 0 and 1")
        if annualized and self.periods_per_year is None:
            raise DataError("Annual figures need the data's frequency. Give periods_per_year.")
        year = None if annualized is False else self.periods_per_year
        rows, interest = self._period(start, end, risk_free)
        figures = performance(self.returns.to_numpy()[rows], interest, year or 1, alpha)
        table = pd.DataFrame(figures, self.returns.columns.rename("strategy"))
        traded = self.turnover.iloc[rows].mean().fillna(0)
        table["turnover_two_way_per_period"] = traded
        if year is not None:
            table["turnover_one_way_annual"] = traded * year / 2
        for name in AVERAGED:
            table[name] = [self._average(strategy, name, rows) for strategy in table.index]
        if reference is not None:
            self.named(reference)
            table["volatility_reduction"] = 1 - table.volatility / table.volatility[reference]
        failed = self.failures[self.failures["date"].isin(self.returns.index[rows])]
        table["failures"] = failed["strategy"].value_counts().reindex(table.index, fill_value=0)
        earned = self.returns.to_numpy()[rows]
        table["compound_return"] = compound_return(earned, year or 1)
        other = self.returns.get(reference) if self.benchmark is None else self.benchmark
        rival = np.full(len(earned), np.nan) if other is None else other.to_numpy()[rows]
        table["tracking_error"], table["information_ratio"] = against(earned, rival, year or 1)
        table["total_cost"] = np.nan if self.costs is None else self.costs.iloc[rows].sum()
        if self.taxes is not None:
            kept = self.after_tax.to_numpy()[rows]
            table["after_tax_return"] = compound_return(kept, year or 1)
            table["total_tax"] = self.taxes.iloc[rows].sum()
        table.attrs["annualized"] = year is not None
        return table

    def compare(
        self,
        first: str,
        second: str,
        start: Any = None,
        end: Any = None,
        *,
        alpha: float = 0.01,
        block: int = 5,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Bootstrap tests that two strategies have the same `sharpe` and `modified_sharpe`.

        The columns are the `difference`, first less second, in the units of `summary`; its
        `standard_error`; and the two-sided `p_value`. See `sharpe_test` for the arguments.
        """
        rows, interest = self._period(start, end, None)
        pair = [self.returns[self.named(n)].to_numpy()[rows] - interest for n in (first, second)]
        tests = [
            sharpe_test(*pair, modified=modified, alpha=alpha, block=block, draws=draws, seed=seed)
            for modified in (False, True)
        ]
        table = pd.DataFrame(tests, pd.Index(["sharpe", "modified_sharpe"], name="measure"))
        table.loc["sharpe", ["difference", "standard_error"]] *= (self.periods_per_year or 1) ** 0.5
        return table

    def deflated_sharpe(self, trials: float | None = None) -> pd.Series:
        """By strategy, the probability that its true Sharpe ratio beats the best of mere luck.

        After Bailey and López de Prado (2014). The strategies are taken as the trials that were
        made, and their spread of Sharpe ratios as that of luck. `.attrs["threshold"]` is the ratio
        that the luckiest would be expected to show, in the units of `summary`.

        Args:
            trials: The count of independent trials, if it is not that of the strategies.
        """
        probabilities, threshold = deflated_sharpe(self._excess(), trials)
        found = pd.Series(probabilities, self.returns.columns, name="deflated_sharpe")
        found.attrs["threshold"] = threshold * (self.periods_per_year or 1) ** 0.5
        return found.rename_axis("strategy")

    def overfitting(self, blocks: int = 16) -> Overfitting:
        """How often the strategy that is best on half the rows is below the median on the rest.

        This is the probability of backtest overfitting (Bailey et al. 2017).

        Args:
            blocks: The rows are cut into this even number of blocks, and every half is tried.
        """
        return overfitting(self._excess(), self.returns.columns, blocks, self.periods_per_year or 1)

    def to_json(self) -> str:
        """The whole result as JSON. `from_json` reads it back."""
        return storage.dumps(vars(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> Backtest:
        """The result that `to_json` wrote."""
        return cls(**storage.loads(text))

    def _excess(self) -> Array:
        rows, interest = self._period(None, None, None)
        return np.asarray(self.returns.to_numpy()[rows] - interest[:, None])

    def named(self, name: str | None) -> str:
        """A strategy's name, once it is known to be one. None stands for the only strategy."""
        if name is None and len(self.weights) > 1:
            raise ModelError(f"Name one of the strategies {listing(self.weights)}.")
        if name is None:
            return next(iter(self.weights))
        if name not in self.weights:
            raise ModelError(
                f"There is no strategy {name!r}.{suggestion(name, self.weights)} "
                f"The names are {listing(self.weights)}."
            )
        return name

    def _period(self, start: Any, end: Any, risk_free: Any) -> tuple[slice, Any]:
        dates = self.returns.index
        rows = rows_between(dates, start, end)
        if rows.stop - rows.start < 2:
            raise DataError(
                f"Fewer than two rows lie between start={start!r} and end={end!r}. The backtest "
                f"runs from {label(dates[0])} to {label(dates[-1])}."
            )
        rates = interest_on(self.risk_free if risk_free is None else risk_free, dates[rows])
        return rows, rates.to_numpy()

    def _average(self, strategy: str, name: str, rows: slice) -> float:
        facts = self.facts[strategy]
        if name not in facts:
            return np.nan
        starts = self.returns.index.get_indexer(facts.index)
        first = np.searchsorted(starts, rows.start, side="right") - 1
        return float(facts[name].iloc[first : np.searchsorted(starts, rows.stop)].mean())
