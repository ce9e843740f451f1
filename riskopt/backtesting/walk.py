"""The walk forward through the rebalances."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting import remarks
from riskopt.backtesting.book import Book
from riskopt.backtesting.cache import Cache
from riskopt.backtesting.costs import Rates
from riskopt.backtesting.fitting import Fit, Outcome, Rule, fit_all, fit_held
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import Period, label
from riskopt.backtesting.universe import Universe, Window
from riskopt.backtesting.workers import mapped
from riskopt.errors import ModelError, RiskoptError, listing
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import placed
from riskopt.solvers.options import Options
from riskopt.solvers.threads import one_thread
from riskopt.values import Array

_FROZEN = "Held with no return on some rows, which earned nothing"


def _fit_at(position: int, *task: Any) -> tuple[int, dict[str, Outcome]]:
    return position, fit_all(*task)


class Walk:
    """Fits arrive from the workers in time order; what needs holdings is fitted here."""

    def __init__(
        self,
        strategies: dict[str, Rule],
        universe: Universe,
        periods: list[Period],
        options: Options,
        cache: Cache,
        books: dict[str, Book],
        interest: pd.Series,
        rates: Rates,
    ) -> None:
        self.strategies, self.universe, self.periods = strategies, universe, periods
        self.options, self.cache, self.books, self.interest = options, cache, books, interest
        self.rates = rates
        self.events: list[tuple[Any, str, pd.Index]] = []
        self.remarks: dict[str, list[tuple[Any, str, str]]] = {name: [] for name in strategies}
        self.fits: dict[str, list[Fit]] = {name: [] for name in strategies}
        self.failures: list[tuple[Any, str, RiskoptError]] = []
        self._in_order = frozenset[str]()
        """Those that have asked for their holdings once, and are given them from then on."""

    def run(
        self, strict: bool, n_jobs: int, cluster: str | None, progress: Callable[[int, int], None]
    ) -> None:
        paths: list[dict[str, Path]] = [{} for _ in self.periods]
        if self.cache.is_used:
            paths = [self.cache.paths(self.universe.window(period)) for period in self.periods]
        known = [
            {name: fit for name, path in found.items() if (fit := self.cache.read(path))}
            for found in paths
        ]

        def wanted(position: int) -> dict[str, Rule]:
            settled = {*known[position], *self._in_order}
            return {name: s for name, s in self.strategies.items() if name not in settled}

        def tasks() -> Iterator[tuple[int, Window, dict[str, Rule], Options]]:
            for position, period in enumerate(self.periods):
                if strategies := wanted(position):
                    yield position, self.universe.window(period), strategies, self.options

        progress(0, len(self.periods))
        with mapped(_fit_at, tasks(), n_jobs, cluster) as results, one_thread():
            for position, period in enumerate(self.periods):
                outcomes: dict[str, Outcome] = dict(known[position])
                if names := wanted(position):
                    # Workers run ahead, so they may have tried what has since gone into order.
                    fresh = next(fits for at, fits in results if at == position)
                    for name in names:
                        outcomes[name] = outcome = fresh[name]
                        if isinstance(outcome, Fit):
                            self.cache.write(paths[position].get(name), outcome)
                date, choice = self.universe.dates[period.start], self.universe.choice(period)
                self.events += [(date, *event) for event in choice.left_out.items()]
                for name in self.strategies:
                    self._advance(name, period, None if name in self._in_order else outcomes[name])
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

    def _advance(self, name: str, period: Period, outcome: Outcome) -> None:
        book, dates = self.books[name], self.universe.dates
        if outcome is None:
            self._in_order |= {name}
            window = self.universe.window(period)
            path = self.cache.paths(window, book.previous).get(name)
            outcome = self.cache.read(path)
            if outcome is None:
                outcome = fit_held(window, self.strategies[name], self.options, book.previous)
                if isinstance(outcome, Fit):
                    self.cache.write(path, outcome)
        assert outcome is not None
        date, choice = dates[period.start], self.universe.choice(period)
        if isinstance(outcome, RiskoptError):
            self.failures.append((date, name, outcome))
            outcome = Fit(book.held, {"optimality": "failed"}, [], [])
        outcome = outcome._replace(waived=[*choice.notes, *outcome.waived])
        notes = [f"{what}: {listing(assets)}." for what, assets in choice.left_out.items()]
        notes += [*outcome.waived, *outcome.notes]
        frozen = self.universe.missing[period.start : period.stop].any(axis=0)
        if (frozen := frozen & (outcome.weights != 0)).any():
            assets = self.universe.assets[frozen]
            self.events.append((date, _FROZEN, assets))
            notes.append(f"{_FROZEN}: {listing(assets)}.")
        self.remarks[name] += [(date, name, note) for note in notes]
        self.fits[name].append(outcome)
        rates = self.rates.at(period.start, (outcome.weights != 0) | (book.held != 0))
        ruin = book.hold(outcome.weights, *self._earnings(period), rates)
        if ruin is not None:
            error = ModelError(
                "The portfolio lost all its wealth, so its positions were closed. Bound its "
                "Leverage(), or rebalance more often."
            )
            self.failures.append((dates[period.start + ruin], name, error))

    def _earnings(self, period: Period) -> tuple[Array, Array]:
        """What each asset, and what is not invested, earns on the rows held."""
        rows, offset = slice(period.start, period.stop), self.periods[0].start
        interest = self.interest.to_numpy()[period.start - offset : period.stop - offset]
        return np.where(self.universe.missing[rows], 0, self.universe.values[rows]), interest

    def _benchmark(self) -> pd.Series | None:
        """The index; or the market weights, held as the strategies are and at no cost."""
        universe, rows = self.universe, self.interest.index
        if universe.index is not None:
            held = universe.index[self.periods[0].start : self.periods[-1].stop]
            return pd.Series(held, rows, name="benchmark")
        if universe.sizes is None:
            return None
        drift = next(iter(self.books.values())).drift
        earned, free = [], np.zeros(len(universe.assets))
        for period in self.periods:
            columns, benchmark, *_ = universe.choice(period)
            book, weights = Book(universe.risky, drift), free.copy()
            weights[columns] = np.nan if benchmark is None else benchmark
            book.hold(weights, *self._earnings(period), free)
            earned += book.returns
        return pd.Series(np.concatenate(earned), rows, name="benchmark")

    def result(self, notes: tuple[str, ...], settings: dict[str, Any]) -> Backtest:
        rows, books = self.interest.index, self.books.items()
        dates = self.universe.dates[[period.start for period in self.periods]]
        failures = [(d, name, type(e).__name__, str(e)) for d, name, e in self.failures]
        by_window = [row for found in self.remarks.values() for row in found]
        gathered = [*remarks.on_assets(self.events), *remarks.on_fits(self.fits, dates)]
        return Backtest(
            returns=pd.DataFrame({name: np.concatenate(b.returns) for name, b in books}, rows),
            weights={
                name: pd.DataFrame(np.array([f.weights for f in fits]), dates, self.universe.assets)
                for name, fits in self.fits.items()
            },
            turnover=pd.DataFrame({name: np.concatenate(b.turnover) for name, b in books}, rows),
            facts={
                n: pd.DataFrame([f.facts for f in fits], dates) for n, fits in self.fits.items()
            },
            failures=pd.DataFrame(failures, columns=["date", "strategy", "error", "message"]),
            window_notes=pd.DataFrame(by_window, columns=["date", "strategy", "note"]),
            notes=[*notes, *self.universe.notes, *gathered, *self.cache.notes],
            risk_free=self.interest,
            periods_per_year=self.universe.periods_per_year,
            settings={**settings, "strategies": {n: _text(s) for n, s in self.strategies.items()}},
            costs=pd.DataFrame({name: np.concatenate(b.costs) for name, b in books}, rows),
            benchmark=self._benchmark(),
        )


def _text(strategy: Rule) -> str:
    if isinstance(strategy, Strategy):
        return repr(strategy)
    return str(getattr(strategy, "__name__", type(strategy).__name__))
