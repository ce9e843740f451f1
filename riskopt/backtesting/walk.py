"""The walk forward through the rebalances."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting import remarks
from riskopt.backtesting.cache import Cache
from riskopt.backtesting.entries import Entries
from riskopt.backtesting.fitting import (
    Fit,
    Holdings,
    Outcome,
    Rule,
    concentration,
    fit_all,
    fit_held,
    market_to_prepare,
)
from riskopt.backtesting.halts import with_room
from riskopt.backtesting.ledger import Earnings, Ledger, carried
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import Period, label
from riskopt.backtesting.universe import Universe, Window
from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, RiskoptError, listing
from riskopt.models.core.model import Model
from riskopt.models.wrappers.plan import Plan
from riskopt.models.wrappers.wrapper import placed
from riskopt.solvers.options import Options
from riskopt.solvers.threads import one_thread
from riskopt.terms.inputs import inputs_of
from riskopt.terms.stepwise import HELD
from riskopt.values import Array
from riskopt.workers import mapped

_IDLE = "Held with no return on some rows, which earned nothing"
_FROZEN = "Halted, and so not traded"


@dataclass(eq=False)
class Walk:
    """Fits arrive from the workers in time order; what needs holdings is fitted here.

    Attributes:
        rules: The strategies that are fitted.
        tables: The strategies that are just weights.
        ledgers: One for each of either kind, in the user's order.
        interest: The risk-free rate on the rows that are held.
    """

    rules: dict[str, Rule]
    tables: dict[str, Entries]
    ledgers: dict[str, Ledger]
    universe: Universe
    periods: list[Period]
    options: Options
    cache: Cache
    interest: pd.Series

    def __post_init__(self) -> None:
        self.events: list[tuple[Any, str, pd.Index]] = []
        self.remarks: dict[str, list[tuple[Any, str, str]]] = {name: [] for name in self.ledgers}
        self.fits: dict[str, list[Fit]] = {name: [] for name in self.ledgers}
        self.failures: list[tuple[Any, str, RiskoptError]] = []
        self._first_value = next(iter(self.ledgers.values())).value

    def run(
        self, strict: bool, n_jobs: int, cluster: str | None, progress: Callable[[int, int], None]
    ) -> None:
        rules = self.rules.items()
        ahead = {name: rule for name, rule in rules if not inputs_of(rule) & {"previous", "value"}}
        paths: list[dict[str, Path]] = [{} for _ in self.periods]
        if self.cache.is_used and ahead:
            paths = [self.cache.paths(self.universe.window(period)) for period in self.periods]
        known = [
            {name: fit for name in ahead if (fit := self.cache.read(found.get(name)))}
            for found in paths
        ]
        wanted = [{n: rule for n, rule in ahead.items() if n not in fits} for fits in known]

        def tasks() -> Iterator[tuple[Window, dict[str, Rule], Options]]:
            for period, strategies in zip(self.periods, wanted, strict=True):
                if strategies:
                    yield self.universe.window(period), strategies, self.options

        progress(0, len(self.periods))
        with mapped(fit_all, tasks(), n_jobs, cluster) as results, one_thread():
            for position, period in enumerate(self.periods):
                fresh: dict[str, Outcome] = next(results) if wanted[position] else {}
                for name, outcome in fresh.items():
                    if isinstance(outcome, Fit):
                        self.cache.write(paths[position].get(name), outcome)
                if self.rules:
                    date, choice = self.universe.dates[period.start], self.universe.choice(period)
                    self.events += [(date, *event) for event in choice.left_out.items()]
                for name in self.ledgers:
                    outcome = self._decide(name, period, {**known[position], **fresh}.get(name))
                    self._advance(name, period, outcome)
                    if strict and self.failures:
                        raise self._error(*self.failures[0])
                progress(position + 1, len(self.periods))
        for name, fits in self.fits.items():
            if all(fit.facts.get("optimality") == "failed" for fit in fits):
                first = next(failure for failure in self.failures if failure[1] == name)
                raise placed(self._error(*first), "Every window failed")

    @staticmethod
    def _error(date: Any, name: str, error: RiskoptError) -> RiskoptError:
        return placed(error, f"{name} on {label(date)}")

    def _decide(self, name: str, period: Period, ahead: Outcome | None) -> Outcome:
        """A strategy's weights, given its holdings. `ahead` is its fit without them, if any."""
        held, halted = self.ledgers[name].held, self.universe.frozen(period.start)
        frozen = halted & (np.abs(held) > HELD)
        if name in self.tables:
            outcome = self._given(self.tables[name], period.start)
        elif frozen.any() and isinstance(self.rules[name], Model | Plan):
            outcome = self._in_order(name, period, frozen, frozen)
            if isinstance(outcome, DataError):  # the inputs no longer cover a halted asset
                outcome = self._in_order(name, period, frozen)
        else:
            outcome = self._in_order(name, period) if ahead is None else ahead
        if not isinstance(outcome, Fit) or not halted.any():
            return outcome
        weights = outcome.weights
        if frozen.any() and not isinstance(self.rules.get(name), Model | Plan):
            weights = with_room(weights, held, frozen, self.universe.funded)
        return outcome._replace(weights=np.where(halted, held * frozen, weights))

    def _given(self, table: Entries, row: int) -> Outcome:
        if refusal := table.expired(row):
            return DataError(refusal)
        weights = table(row)
        facts = {"optimality": "none", **concentration(weights[weights != 0])}
        return Fit(weights, facts, [], [], {})

    def _in_order(
        self, name: str, period: Period, frozen: Array | None = None, shown: Array | None = None
    ) -> Outcome:
        ledger, window = self.ledgers[name], self.universe.window(period, shown)
        held = Holdings(ledger.previous, ledger.value, frozen, ledger.account)
        path = self.cache.paths(window, held).get(name)
        if (saved := self.cache.read(path)) is not None:
            return saved
        outcome = fit_held(window, self.rules[name], self.options, held, self._first_market)
        if isinstance(outcome, Fit):
            self.cache.write(path, outcome)
        return outcome

    @cached_property
    def _first_market(self) -> Market | None:
        return market_to_prepare(self.universe.window(self.periods[0]), self._first_value)

    def _advance(self, name: str, period: Period, outcome: Outcome) -> None:
        ledger, universe = self.ledgers[name], self.universe
        date, notes = universe.dates[period.start], []
        if isinstance(outcome, Fit):
            outcome = ledger.refusal(outcome.weights) or outcome
        if isinstance(outcome, RiskoptError):
            self.failures.append((date, name, outcome))
            outcome = Fit(ledger.held, {"optimality": "failed"}, [], [], {})
        if name in self.rules:
            choice = universe.choice(period)
            outcome = outcome._replace(waived=[*choice.notes, *outcome.waived])
            notes = [f"{what}: {listing(assets)}." for what, assets in choice.left_out.items()]
        notes += [*outcome.waived, *outcome.notes]
        idle = universe.missing[period.start : period.stop].any(axis=0)
        for what, marked in ((_FROZEN, universe.frozen(period.start)), (_IDLE, idle)):
            if (held := marked & (outcome.weights != 0)).any():
                assets = universe.assets[held]
                self.events.append((date, what, assets))
                notes.append(f"{what}: {listing(assets)}.")
        self.remarks[name] += [(date, name, note) for note in notes]
        self.fits[name].append(outcome)
        ruin = ledger.hold(outcome.weights, period.start, self._earnings(period))
        if ruin is not None:
            error = ModelError(
                "The portfolio lost all its wealth, so its positions were closed. Bound its "
                "Leverage(), or rebalance more often."
            )
            self.failures.append((universe.dates[ruin], name, error))

    def _earnings(self, period: Period) -> Earnings:
        offset = self.periods[0].start
        interest = self.interest.to_numpy()[period.start - offset : period.stop - offset]
        return self.universe.earnings(period, interest)

    def _benchmark(self) -> pd.Series | None:
        """The index; or the market weights, held as the strategies are and at no cost."""
        universe, rows = self.universe, self.interest.index
        if universe.index is not None:
            held = universe.index[self.periods[0].start : self.periods[-1].stop]
            return pd.Series(held, rows, name="benchmark")
        if universe.sizes is None:
            return None
        drift, earned = next(iter(self.ledgers.values())).drift, []
        for period in self.periods:
            columns, weights = universe.choice(period).columns, np.zeros(len(universe.assets))
            benchmark = universe.benchmark(period.start, columns)
            weights[columns] = np.nan if benchmark is None else benchmark
            earned.append(carried(weights, self._earnings(period), drift).gross)
        return pd.Series(np.concatenate(earned), rows, name="benchmark")

    def result(self, notes: list[str], settings: dict[str, Any]) -> Backtest:
        rows, ledgers, fitted = self.interest.index, self.ledgers.items(), self.fits.items()
        dates = self.universe.dates[[period.start for period in self.periods]]
        failures = [(d, name, type(e).__name__, str(e)) for d, name, e in self.failures]
        by_window = [row for found in self.remarks.values() for row in found]
        gathered = [*remarks.on_assets(self.events), *remarks.on_fits(self.fits, dates)]
        parts = {
            name: pd.DataFrame(np.concatenate(ledger.costs), rows, ledger.charges.kinds)
            for name, ledger in ledgers
        }
        taxes = {name: np.concatenate(each.taxes) for name, each in ledgers if each.taxes}
        return Backtest(
            returns=pd.DataFrame({name: np.concatenate(b.returns) for name, b in ledgers}, rows),
            weights={
                name: pd.DataFrame(np.array([f.weights for f in fits]), dates, self.universe.assets)
                for name, fits in fitted
            },
            turnover=pd.DataFrame({name: np.concatenate(b.turnover) for name, b in ledgers}, rows),
            facts={name: pd.DataFrame([f.facts for f in fits], dates) for name, fits in fitted},
            failures=pd.DataFrame(failures, columns=["date", "strategy", "error", "message"]),
            window_notes=pd.DataFrame(by_window, columns=["date", "strategy", "note"]),
            notes=[*notes, *gathered, *self.cache.notes],
            risk_free=self.interest,
            periods_per_year=self.universe.periods_per_year,
            settings=settings,
            costs=pd.DataFrame({name: paid.sum(axis=1) for name, paid in parts.items()}),
            benchmark=self._benchmark(),
            cost_parts=parts,
            taxes=pd.DataFrame(taxes, rows) if taxes else None,
            accounts={name: each.account for name, each in ledgers if each.account},
            duals={name: pd.DataFrame([f.duals for f in fits], dates) for name, fits in fitted},
        )
