"""A study: strategies, a design, data sets and the tables wanted of them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskopt.backtesting.engine import backtest, unpacked
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import schedule
from riskopt.backtesting.sources import (
    Source,
    built_in_market,
    compounded,
    compounded_index,
    data_folders,
    read_weights_file,
)
from riskopt.backtesting.tables import Layout
from riskopt.backtesting.universe import checked_table
from riskopt.data.columns import Column
from riskopt.data.named import BUILT_IN, BuiltIn
from riskopt.data.references import index_on, with_cash
from riskopt.errors import DataError, ModelError, RiskoptError, listing, suggestion
from riskopt.io.doubts import concerning
from riskopt.io.holdings import without_foreign_cash
from riskopt.io.index_files import split_index
from riskopt.io.writing import write_atomic, write_table
from riskopt.models.wrappers.wrapper import placed
from riskopt.solvers.solution import jsonable

if TYPE_CHECKING:
    from riskopt.attribution import ReturnAttribution

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `Study.run` gives.

    Attributes:
        backtests: By data set.
        summary: A row for each data set, period, tail probability and strategy.
        tests: A row for each of those, pair of strategies and measure; empty if none was asked.
        notes: What was left out or stood in for.
        attributions: By data set and strategy, if the study asks for them.
        details: By data set, the tables `costs`, `attribution`, `luck` and `overfitting`, where
            they apply.
    """

    backtests: dict[str, Backtest]
    summary: pd.DataFrame
    tests: pd.DataFrame
    notes: list[str]
    attributions: dict[str, dict[str, ReturnAttribution]] = field(default_factory=dict)
    details: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"attributions": {}, "details": {}, **state})  # an older pickle has none

    def to_json(self) -> str:
        """The summary, the tests, the details, the failures and the notes."""
        failures = {
            data: result.failures.astype({"date": str}).to_dict("records")
            for data, result in self.backtests.items()
        }
        document = {
            "format": "riskopt.study",
            "version": FORMAT_VERSION,
            "summary": [jsonable(row) for row in self.summary.reset_index().to_dict("records")],
            "tests": [jsonable(row) for row in self.tests.reset_index().to_dict("records")],
            "details": {
                data: {key: jsonable(table.to_dict()) for key, table in tables.items()}
                for data, tables in self.details.items()
            },
            "failures": failures,
            "notes": self.notes,
        }
        return json.dumps(document, indent=2, allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables as CSV and JSON, with a folder for each data set."""
        root = made(Path(folder))
        write_atomic(root / "summary.json", self.to_json() + "\n")
        write_table(root / "summary.csv", self.summary)
        if len(self.tests):
            write_table(root / "tests.csv", self.tests)
        taken: set[str] = set()
        for data, result in self.backtests.items():
            name = re.sub(r"[^\w-]", "_", data) or "_"
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            place = made(root / name)
            write_atomic(place / "backtest.json", result.to_json() + "\n")
            write_table(place / "returns.csv", result.returns)
            write_table(place / "turnover.csv", result.turnover)
            for key in ("weights", "facts", "cost_parts", "duals"):
                if any(not table.empty for table in getattr(result, key).values()):
                    table = pd.concat(getattr(result, key), names=["strategy"])
                    write_table(place / f"{key}.csv", table)
            for key, table in self.details.get(data, {}).items():
                write_table(place / f"{key}.csv", table.rename_axis(key))
            write_table(place / "notes.csv", result.window_notes.set_index("date"))
            write_table(place / "failures.csv", result.failures.set_index("date"))


def made(folder: Path) -> Path:
    """The folder, made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make {folder}: {error.strerror}. Choose another path.") from None
    return folder


@dataclass(frozen=True, eq=False)
class Study:
    """A study file, read by `load_study`.

    Attributes:
        description: What the study is.
        strategies: By name: models, weights by asset, or the paths of files of weights.
        design: Arguments of `backtest`.
    """

    description: str
    strategies: dict[str, Any]
    design: dict[str, Any]
    sources: dict[str, Source]
    layout: Layout
    frequency: str | None
    need_market_weights: frozenset[str]
    folder: Path

    def only(self, names: Collection[str]) -> Study:
        """The study with just the strategies and data sets named; all of a kind that has none.

        A grid's name stands for all its points.
        """
        grids = [key for key in self.strategies if key.partition("(")[0] in names]
        whole = {key.partition("(")[0] for key in grids}
        names = [*grids, *(name for name in names if name not in whole or name in self.sources)]
        known = [*self.strategies, *self.sources]
        for name in names:
            if name not in known:
                raise ModelError(
                    f"The study has no strategy or data set {name!r}.{suggestion(name, known)} "
                    f"It has {listing(known, 30)}."
                )

        def picked(table: dict[str, Any]) -> dict[str, Any]:
            return {key: item for key, item in table.items() if key in names} or table

        return replace(self, strategies=picked(self.strategies), sources=picked(self.sources))

    def run(
        self,
        data: Any = None,
        *,
        data_dir: str | PathLike[str] | None = None,
        progress: Callable[[str, int, int], None] | None = None,
        **changes: Any,
    ) -> StudyResult:
        """Backtest the strategies on each data set.

        Args:
            data: Returns to use in place of the study's own, or several by name; or the name of
                a built-in data set. The study's `start` and `end` belong to its own data, and are
                then dropped.
            data_dir: The folder that the study's paths start from. The default is the study
                file's own, then RISKOPT_DATA.
            progress: Called with a data set's name, the rebalances done and their total.
            changes: Arguments of `backtest` that replace the study's, such as `start` or `n_jobs`.
        """
        design, top = dict(self.design), changes.get("top", self.design.get("top"))
        folders = data_folders(data_dir, self.folder)
        strategies = {
            name: read_weights_file(given, folders) if isinstance(given, str) else given
            for name, given in self.strategies.items()
        }
        if data is None:
            if not self.sources:
                raise DataError("The study names no data. Give a file of returns, or industries.")
            with concerning(partial(self.rows_in_use, {**design, **changes})):
                loaded = {name: source.load(folders, top) for name, source in self.sources.items()}
        else:
            if isinstance(data, str) and data in BUILT_IN:
                data = {data: built_in_market(BuiltIn(data), top)}
            tables = data if isinstance(data, Mapping) else {"data": data}
            loaded = {name: (returns, {}) for name, returns in tables.items()}
            design = {key: value for key, value in design.items() if key not in ("start", "end")}
        backtests, attributions, details, notes = {}, {}, {}, []
        for name, (returns, extras) in loaded.items():
            arguments = {**design, **extras, **changes}
            arguments["progress"] = None if progress is None else partial(progress, name)
            try:
                table, given, kept, remarks = self._prepared(returns, arguments, strategies)
                backtests[name] = result = backtest(kept, table, **given)
                attributions[name] = self._attributed(result, table, given)
            except RiskoptError as error:
                raise placed(error, name) from None
            details[name], untested = self.layout.details(result, attributions[name])
            remarks += [*result.notes, *untested]
            remarks += [note for found in attributions[name].values() for note in found.notes]
            notes += [f"{name}: {note}" for note in dict.fromkeys(remarks)]
        summary, tests, left_out = self.layout.tables(
            backtests, {**design, **changes}.get("seed", 0)
        )
        return StudyResult(backtests, summary, tests, [*notes, *left_out], attributions, details)

    def rows_in_use(self, design: Mapping[str, Any], dates: pd.Index) -> slice:
        """From the first window to the last row held, under these arguments of `backtest`."""
        given = {
            name: part.default for name, part in signature(backtest).parameters.items()
        } | dict(design)
        try:
            periods = schedule(
                dates, *(given[key] for key in ("window", "rebalance", "start", "end"))
            )
        except RiskoptError:  # the backtest itself will report it
            return slice(None)
        # A window that counts weeks or months reaches further back than as many of the file's rows.
        whole = given["expanding"] or (
            self.frequency is not None and isinstance(given["window"], int)
        )
        return slice(0 if whole else periods[0].first, periods[-1].stop)

    def _attributed(
        self, result: Backtest, returns: pd.DataFrame, given: Mapping[str, Any]
    ) -> dict[str, ReturnAttribution]:
        if (by := self.layout.attribution) is None:
            return {}
        from riskopt.attribution import attribute_returns  # which imports this package

        factors = None if isinstance(by, str) else [Column(name) for name in by]
        groups = given.get("groups") if by == "group" else None
        return {
            name: attribute_returns(
                result,
                returns,
                factors or (by if groups is None else groups),
                benchmark=given.get("market_weights"),
                strategy=name,
                columns=given.get("columns"),
            )
            for name in result.weights
        }

    def _prepared(
        self, returns: Any, arguments: dict[str, Any], strategies: dict[str, Any]
    ) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any], list[str]]:
        """The returns, the arguments and the strategies of one backtest, and notes on them."""
        returns, given, remarks = unpacked(returns, **arguments)
        if self.frequency is not None:
            given["periods_per_year"] = arguments.get("periods_per_year")
        arguments, notes = given, list(remarks)
        notes += getattr(returns, "attrs", {}).get("warnings", ())
        table, tidied = checked_table(returns)
        notes += tidied
        table, arguments["index"] = split_index(table, arguments.get("index"))
        if (rate := arguments.pop("cash_rate", None)) is not None:
            table, arguments["cash"] = with_cash(table, arguments.get("cash"), rate)
        if isinstance(arguments.get("previous"), pd.Series):
            arguments["previous"] = without_foreign_cash(arguments["previous"], table.columns)
        if self.frequency is not None:
            if arguments.get("index") is not None:
                index = index_on(arguments["index"], table.index)
                arguments["index"] = compounded_index(index, table.index, self.frequency)
            table = compounded(table, self.frequency)
        if arguments.get("market_weights") is None:
            if skipped := [name for name in strategies if name in self.need_market_weights]:
                strategies = {name: s for name, s in strategies.items() if name not in skipped}
                if not strategies:
                    raise DataError(
                        f"{listing(skipped)} needs market weights. Give a file of them."
                    )
                notes.append(f"{listing(skipped)} left out, since no market weights were given.")
            top = arguments.pop("top", None)
            risky = table.columns[table.columns != arguments.get("cash")]
            if top is not None and top < len(risky):
                table = table.drop(columns=risky[top:])
                notes.append(
                    f"With no market weights to rank by, the first {top} columns were used."
                )
        if self.layout.attribution == "group" and arguments.get("groups") is None:
            raise DataError("Attribution by group needs each asset's group. Give --groups.")
        strategies = {
            name: without_foreign_cash(s, table.columns) if isinstance(s, pd.Series) else s
            for name, s in strategies.items()
        }
        return table, arguments, strategies, notes
