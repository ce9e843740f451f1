"""What a user can see of riskopt, as plain data. The release and today's code both run this."""

import ast
import inspect
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import riskopt as ro
from riskopt.cli.app import build_app

FOLDER = Path(__file__).resolve().parent
RELEASES = ("41f83ce", "56bbcbc")
WEIGHTS = [0.31, 0.07, 0.22, 0.27, 0.13]


def text_of(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def plain(value):
    """Lists, dicts, numbers and text. Tables go by column, so that new columns do no harm."""
    if isinstance(value, ro.Market):
        names = ("returns", "mean", "cov", "previous", "benchmark", "groups", "periods_per_year")
        names += ("columns", "cash", "probabilities", "index") * hasattr(value, "cash")
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(column.tolist()) for name, column in value.items()}
        return {"rows": [str(row) for row in value.index], "columns": columns}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int | str) else str(value)


def contents(result):
    """All that a stored result holds."""
    names = [name for name in vars(result) if not name.startswith("_")]
    found = {name: getattr(result, name) for name in names}
    if isinstance(result, ro.Solution):
        found |= {"constraints": result.constraints, "elements": result.elements}
    elif isinstance(result, ro.backtesting.StudyResult):
        found["backtests"] = {name: contents(each) for name, each in result.backtests.items()}
    elif isinstance(result, ro.attribution.RuleRisk):
        found["percent_error"] = result.percent_error
    elif isinstance(result, ro.backtesting.Backtest | ro.bench.Results):
        found["summary()"] = result.summary()
    return plain(found)


def figures(result):
    """The figures that a new run must repeat, or None. Routes, notes and timings may change."""
    if isinstance(result, ro.Solution):
        found = {"weights": result.weights, "objective": result.objective}
        return plain(found | ({"optimality": "global"} if result.optimality == "global" else {}))
    if isinstance(result, ro.backtesting.Backtest):
        return plain(result.summary())
    if isinstance(result, ro.attribution.RuleRisk):
        return plain(result.table)
    if isinstance(result, ro.bench.Results):
        return plain(result.table[["model", "data", "solver", "status", "objective"]])
    if isinstance(result, pd.DataFrame | pd.Series) and result.size <= 100:
        numbers = pd.DataFrame(result).select_dtypes(float)
        return plain(numbers.drop(columns="dual", errors="ignore"))
    return plain(result) if isinstance(result, float) else None


def use(thing, market):
    """What an unpickled object does."""
    if isinstance(thing, ro.Market):
        return plain(thing) | figures(ro.models.gmv(long_only=True).solve(thing))
    if isinstance(thing, ro.Term):
        return plain(thing.value(WEIGHTS, market))
    if isinstance(thing, ro.PortfolioEstimator):
        fitted = {"score": thing.score(market.returns)} if hasattr(thing, "weights_") else {}
        return plain(fitted) | figures(thing.fit(market.returns).solution_)
    if isinstance(thing, ro.solvers.Multistart):
        return figures(ro.models.enb_constrained(3, long_only=True).solve(market, search=thing))
    if isinstance(thing, ro.attribution.Rule):
        return plain(ro.attribution.replay(thing, market, since=100).weights.tail(2))
    if isinstance(thing, ro.attribution.Simulator):
        rule = ro.attribution.BuyAndHold()
        settings = {"horizon": 3, "simulator": thing, "paths": 200}
        return figures(ro.attribution.simpa(ro.Volatility(), rule, market, **settings))
    if isinstance(thing, ro.bench.Suite):
        return {name: figures(model.solve(market)) for name, model in thing.models.items()}
    if hasattr(thing, "solve"):
        return figures(thing.solve(market))
    if hasattr(thing, "estimate"):
        return plain(thing.estimate(market))
    if hasattr(thing, "fit"):
        return plain(thing.fit(market).loadings)
    return contents(thing)


def read(path):
    """What one of the release's TOML files says."""
    kind = path.parent.name
    if kind == "studies":
        study = ro.backtesting.load_study(path)
        return plain({"strategies": study.strategies, "design": study.design})
    if kind == "suites":
        suite = ro.bench.load_suite(path)
        sizes = {name: len(market.assets) for name, market in suite.data.items()}
        return plain({"models": suite.models, "data": sizes, "time_limit": suite.time_limit})
    return repr(ro.load_model(path))


def run_page(blocks):
    """Runs a page's Python, and gives the figures that each statement shows or names."""
    shown, found = [], {}
    names = {"__name__": "__main__", "print": lambda *values: shown.extend(values)}
    for statement in ast.parse("\n".join(blocks)).body:
        text = ast.unparse(statement)
        if isinstance(statement, ast.Expr):
            value = eval(text, names)
            shown.extend(value if isinstance(value, tuple) else [value])
        else:
            exec(text, names)
            shown.extend(names.get(ast.unparse(name)) for name in getattr(statement, "targets", ()))
        for position, value in enumerate(shown):
            # The starts of a search, and the timings of a benchmark, are no promise.
            steady = not any(word in text for word in ("solution.search", "results."))
            if steady and (seen := figures(value)) is not None:
                found[f"{text[:70]} [{statement.lineno}.{position}]"] = seen
        shown.clear()
    return found


def signature(function):
    """Each parameter's position (None if it goes by name), then its default if it has one."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    found = {}
    for position, each in enumerate(parameters):
        default = [] if each.default is each.empty else [text_of(each.default)]
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            default = ["any number"]
        found[each.name] = [position if each.kind <= each.VAR_POSITIONAL else None, *default]
    return found


def public_names():
    for name in ro.__all__:
        value = getattr(ro, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)
        else:
            yield name, value


def commands():
    """Each command's arguments by position and its flags by spelling, with their defaults."""
    root = typer.main.get_command(build_app())
    found = {}
    for name, command in {"": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[name] = {
            spelling: f"{'required' if each.required else repr(each.default)}, "
            f"{'a switch' if getattr(each, 'is_flag', False) else 'a value'}"
            for each in command.params
            for spelling in (
                [f"argument {arguments.index(each)}"]
                if each in arguments
                else [*each.opts, *each.secondary_opts]
            )
        }
    return found
