"""Study files: TOML with a design, data sets, strategies and the tables wanted."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from riskopt.backtesting.grid import expanded
from riskopt.backtesting.schedule import span_of
from riskopt.backtesting.sources import FREQUENCIES, RISK_FILES, Source
from riskopt.backtesting.study import Study
from riskopt.backtesting.tables import COLUMNS, WHOLE, Layout
from riskopt.data.columns import Column
from riskopt.errors import ModelError, listing, suggestion
from riskopt.models.language.files import model_from_table, read_toml, require_known_keys
from riskopt.models.language.text import parse
from riskopt.solvers.options import Multistart
from riskopt.terms.base import Term
from riskopt.values import choose, number

_DESIGN = (
    "window", "rebalance", "start", "end", "hold", "costs", "expanding", "risk_free", "top",
    "max_missing", "periods_per_year", "on_error", "seed", "draw", "cash", "cash_rate", "value",
    "halts", "max_age", "unfunded", "previous", "annualized",
)  # fmt: skip
_OTHERS = ("description", "frequency", "constraints", "search", "data", "strategies", "summary")
_NEEDS = "needs_market_weights"
_TEXT = (str, "text in quotes")
_READING: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("kind", "column", "decimal", "encoding"), _TEXT),
    **dict.fromkeys(("table", "sheet"), (str | int, "a name or a number")),
    "dayfirst": (bool, "true or false"),
    "missing": (str | int | float | list, "a code for a gap, or a list of them"),
}
_SOURCE: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(
        ("path", "market_weights", "groups", "mean", "cov", "previous", "index", "universe"), _TEXT
    ),
    "columns": (str | dict, "a path, or a table of paths by name"),
    "risk_model": (dict, "a table of exposures, factor_cov and specific"),
    "assets": (list, "a list of names"),
    **_READING,
}


def load_study(path: str | PathLike[str]) -> Study:
    """The study in a TOML file, ready to `run`."""
    is_text = str(path).endswith(")") and not Path(path).exists()
    table = {} if is_text else read_toml(path)
    if is_text or table.keys() & {"model", "minimize", "maximize"}:
        raise ModelError(
            f"{path} is a model, and a backtest takes a study file. It has window, rebalance, and "
            'a [strategies] table with lines such as mine = "gmv()".'
        )
    require_known_keys(table, (*_DESIGN, *_OTHERS), str(path))
    try:
        return _study(table, Path(path).parent)
    except ModelError as error:
        raise ModelError(f"In {path}: {error}") from None


def _study(table: dict[str, Any], folder: Path) -> Study:
    lacking = [key for key in ("window", "rebalance", "strategies") if key not in table]
    if lacking:
        raise ModelError(f"a study needs {listing(lacking)}. Add each to the file.")
    design = {key: table[key] for key in _DESIGN if key in table}
    for key, least in (("window", 2), ("rebalance", 1)):
        if design[key] is False or str(design[key]).lower() == "none":  # TOML has no null
            design[key] = None
        elif key == "window" or not isinstance(design[key], list):
            span_of(design[key], key, least)
    _typed(design.get("previous", {}), dict, "previous", "weights by name; a file goes in [data]")
    if "top" in design:
        number(design["top"], "top", lambda n: isinstance(n, int) and n > 0, "a count of assets")
    if isinstance(design.get("costs"), str):
        wanted = "a rate, a Column or cost terms"
        design["costs"] = _typed(parse(design["costs"]), Column | Term, "costs", wanted)
    if "search" in table:
        search = _typed(table["search"], dict, "search", "a table, such as { starts = 50 }")
        require_known_keys(search, ("starts", "patience", "filters"), "search")
        design["search"] = Multistart(**search)
    if "frequency" in table:
        choose(table["frequency"], "frequency", FREQUENCIES)
    entries = _typed(table["strategies"], dict, "strategies", "a table of models by name")
    if not entries:
        raise ModelError('[strategies] is empty. Add one, such as GMV = "gmv()".')
    points = [pair for name, entry in entries.items() for pair in expanded(name, entry).items()]
    has_grid, entries = dict(points).keys() != entries.keys(), dict(points)
    if len(entries) < len(points):
        raise ModelError("a point of a grid has the name of another strategy. Rename one.")
    summary = _typed(table.get("summary", {}), dict, "summary", "a table")
    common = table.get("constraints", [])
    data = table.get("data", {})
    data = {Path(data).stem: data} if isinstance(data, str) else data
    data = _typed(data, dict, "data", "a path, or a table of paths by name")
    return Study(
        description=str(table.get("description", "")),
        strategies={name: _strategy(name, entry, common) for name, entry in entries.items()},
        design=design,
        sources={name: _source(name, entry) for name, entry in data.items()},
        layout=_layout({"overfitting": has_grid, **summary}, entries),
        frequency=table.get("frequency"),
        need_market_weights=frozenset(
            name for name, entry in entries.items() if isinstance(entry, dict) and entry.get(_NEEDS)
        ),
        folder=folder,
    )


def _typed(value: Any, kind: Any, key: str, wanted: str) -> Any:
    if not isinstance(value, kind):
        raise ModelError(f"{key} must be {wanted}; got {value!r}.")
    return value


def _strategy(name: str, entry: Any, common: Any) -> Any:
    own = dict(entry) if isinstance(entry, Mapping) else {"model": entry}
    _typed(own.pop(_NEEDS, False), bool, _NEEDS, "true or false")
    if "weights" in own:
        require_known_keys(own, ("weights", "description"), f"the strategy {name!r}")
        wanted = "a file's path, or a table such as { Stocks = 0.6, Bonds = 0.4 }"
        return _typed(own["weights"], str | dict, f"the weights of {name!r}", wanted)
    model = model_from_table(own, f"the strategy {name!r}")
    shared = model_from_table({"minimize": "Variance()", "constraints": common}, "constraints")
    return model.subject_to(*shared.constraints)  # type: ignore[attr-defined]


def _source(name: str, entry: Any) -> Source:
    given = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
    require_known_keys(given, _SOURCE, f"the data {name!r}")
    for key, value in {"path": None, **given}.items():
        kind, wanted = _SOURCE[key]
        _typed(value, kind, f"{key} of the data {name!r}", wanted)
    if isinstance(given.get("columns"), dict):
        for column, path in given["columns"].items():
            _typed(path, str, f"the column {column!r} of the data {name!r}", "a path")
    if "risk_model" in given:
        where, files = f"risk_model of the data {name!r}", given["risk_model"]
        require_known_keys(files, (*RISK_FILES, "cov_units", "specific_units"), where)
        for key, value in (dict.fromkeys(RISK_FILES) | files).items():
            _typed(value, str, f"{key} in {where}", "text in quotes")
        if "cov" in given:
            raise ModelError(f"The data {name!r} has both cov and risk_model. Keep one.")
    reading = {key: given.pop(key) for key in _READING if key in given}
    return Source(**given, reading=reading)


def _known(names: Any, known: Collection[str], key: str) -> tuple[str, ...]:
    for name in _typed(names, list, key, "a list of names"):
        if not isinstance(name, str) or name not in known:
            raise ModelError(
                f"{key} has the unknown name {name!r}.{suggestion(name, known)} "
                f"Choose among {listing(known, 30)}."
            )
    return tuple(names)


def _pair(value: Any, key: str, wanted: str) -> tuple[Any, Any]:
    if not isinstance(value, list) or len(value) != 2:
        raise ModelError(f"Each of {key} must be {wanted}; got {value!r}.")
    return value[0], value[1]


def _period(name: str, span: Any) -> tuple[Any, Any]:
    pair = _pair(span, "periods", "[start, end]")
    for end in pair:
        try:
            pd.Timestamp(end)  # found out now, and not after a long run
        except (TypeError, ValueError):
            raise ModelError(
                f'The period {name!r} has {end!r}, which is no date. Write one like "2007-12".'
            ) from None
    return pair


def _layout(table: dict[str, Any], strategies: Collection[str]) -> Layout:
    require_known_keys(table, [f.name for f in dataclasses.fields(Layout)], "[summary]")
    alphas = table.get("alpha", 0.01)
    periods = _typed(table.get("periods", {}), dict, "periods", "a table of [start, end] by name")
    if WHOLE in periods:
        raise ModelError(f"The period {WHOLE!r} is always there. Give yours another name.")
    tests = _typed(table.get("tests", []), list, "tests", "a list of pairs of strategies")
    for names in (*tests, [table["reference"]] if "reference" in table else []):
        _known(names, strategies, "[summary]")
    return Layout(
        columns=_known(table.get("columns", []), COLUMNS, "columns"),
        alpha=tuple(
            number(alpha, "alpha", lambda p: 0 < p < 1, "a probability, such as 0.01")
            for alpha in (alphas if isinstance(alphas, list) and alphas else [alphas])
        ),
        periods={name: _period(name, span) for name, span in periods.items()},
        reference=table.get("reference"),
        tests=tuple(_pair(pair, "tests", "a pair of strategies") for pair in tests),
        correlations=_typed(
            table.get("correlations", False), bool, "correlations", "true or false"
        ),
        overfitting=_typed(table["overfitting"], bool, "overfitting", "true or false"),
        attribution=attribution_by(table.get("attribution")),
    )


def attribution_by(given: Any) -> str | tuple[str, ...] | None:
    """What to split returns by: "asset", "group", or the names of columns that are loadings."""
    names = [given] if isinstance(given, str) else given
    if names is None or names in (["asset"], ["group"]):
        return None if names is None else str(names[0])
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise ModelError(f'attribution is "asset", "group" or a list of columns; got {given!r}.')
    return tuple(names)
