"""The walk forward through the rebalances."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.book import Book
from riskopt.backtesting.cache import Cache
from riskopt.backtesting.fitting import Fit, Outcome, fit_all, fit_held
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import Period, label
from riskopt.backtesting.universe import Universe, Window
from riskopt.backtesting.workers import mapped
from riskopt.errors import ModelError, RiskoptError, listing
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import placed
from riskopt.solvers.options import Options


class Walk:
    """Fits arrive from the workers in time order; what needs holdings is fitted here."""

    def __init__(
        self,
        strategies: dict[str, Strategy],
        universe: Universe,
        periods: list[Period],
        options: Options,
        cache: Cache,
        books: dict[str, Book],
        interest: pd.Series,
    ) -> None:
        self.strategies, self.universe, self.periods = strategies, universe, periods
        self.options, self.cache, self.books, self.interest = options, cache, books, interest
        self.fits: dict[str, list[Fit]] = {name: [] for name in strategies}
        self.failures: list[tuple[Any, str, RiskoptError]] = []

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

        def tasks() -> Iterator[tuple[Window, dict[str, Strategy], Options]]:
            for period, done in zip(self.periods, known, strict=True):
                wanted = {name: s for name, s in self.strategies.items() if name not in done}
                if wanted:
                    yield self.universe.window(period), wanted, self.options

        progress(0, len(self.periods))
        with mapped(fit_all, tasks(), n_jobs, cluster) as results:
            for position, period in enumerate(self.periods):
                done = known[position]
                fresh = next(results) if len(done) < len(self.strategies) else {}
                for name, outcome in fresh.items():
                    if isinstance(outcome, Fit):
                        self.cache.write(paths[position].get(name), outcome)
                for name in self.strategies:
                    self._advance(name, period, done.get(name) or fresh[name])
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
            window = self.universe.window(period)
            path = self.cache.paths(window, book.held).get(name)
            outcome = self.cache.read(path)
            if outcome is None:
                outcome = fit_held(window, self.strategies[name], self.options, book.held)
                if isinstance(outcome, Fit):
                    self.cache.write(path, outcome)
        assert outcome is not None
        if isinstance(outcome, RiskoptError):
            self.failures.append((dates[period.start], name, outcome))
            outcome = Fit(book.held, {"optimality": "failed"}, [])
        rows, offset = slice(period.start, period.stop), self.periods[0].start
        gaps = self.universe.missing[rows]
        frozen = gaps.any(axis=0) & (outcome.weights != 0)
        if frozen.any():
            note = "Held with no return on some rows, which earned nothing: "
            note += f"{listing(self.universe.assets[frozen])}."
            outcome = outcome._replace(notes=[*outcome.notes, note])
        self.fits[name].append(outcome)
        interest = self.interest.to_numpy()[period.start - offset : period.stop - offset]
        ruin = book.hold(outcome.weights, np.where(gaps, 0, self.universe.values[rows]), interest)
        if ruin is not None:
            error = ModelError(
                "The portfolio lost all its wealth, so its positions were closed. Bound its "
                "Leverage(), or rebalance more often."
            )
            self.failures.append((dates[period.start + ruin], name, error))

    def result(self, notes: tuple[str, ...], settings: dict[str, Any]) -> Backtest:
        rows, books = self.interest.index, self.books.items()
        dates = self.universe.dates[[period.start for period in self.periods]]
        failures = [(d, name, type(e).__name__, str(e)) for d, name, e in self.failures]
        remarks = [
            (date, name, note)
            for name, fits in self.fits.items()
            for date, fit in zip(dates.tolist(), fits, strict=True)
            for note in fit.notes
        ]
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
            window_notes=pd.DataFrame(remarks, columns=["date", "strategy", "note"]),
            notes=[*notes, *self.cache.notes],
            risk_free=self.interest,
            periods_per_year=self.universe.periods_per_year,
            settings={**settings, "strategies": {n: repr(s) for n, s in self.strategies.items()}},
        )
