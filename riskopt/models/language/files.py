"""Model files: TOML whose values are model text."""

from __future__ import annotations

import re
import tomllib
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from riskopt.errors import DataError, ModelError, suggestion
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.source import file_bytes
from riskopt.models.core.model import Model, flattened
from riskopt.models.core.strategy import Strategy
from riskopt.models.language.text import MOST_DEPTH, parse
from riskopt.models.wrappers.plan import Plan
from riskopt.terms.constraint import Constraint

FORMAT_VERSION = 1
MOST_BYTES = 8 * 2**20
# The time and memory that tomllib spends on a key grow with the square of its parts.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{{MOST_DEPTH}}}")
_OBJECTIVE_KEYS = ("model", "minimize", "maximize")
MODEL_KEYS = (
    *_OBJECTIVE_KEYS,
    "constraints",
    "budget",
    "covariance",
    "mean",
    "plan",
    "description",
)
_PLAN_KEYS = ("periods", "decay", "terminal", "discount")


def load_model(path: str | PathLike[str]) -> Strategy:
    """The model in a TOML file.

    The file has one of `model`, `minimize` and `maximize`. It may add `constraints` (a list, or a
    table by name), `budget`, `covariance`, `mean`, `description`, and the `data` that the command
    line uses when it is given none. A table `plan`, with `Plan`'s arguments, makes it a plan.

    Examples:
        >>> from pathlib import Path
        >>> import riskopt as ro
        >>> _ = Path("calm.toml").write_text('minimize = "Variance()"')
        >>> ro.load_model("calm.toml") == ro.models.gmv()
        True
    """
    return read_model_file(path)[0]


def read_model_file(path: str | PathLike[str]) -> tuple[Strategy, str | None]:
    """The model, and the file's `data`."""
    table = read_toml(path)
    require_known_keys(table, (*MODEL_KEYS, "data"), str(path))
    data = table.pop("data", None)
    if data is not None and not isinstance(data, str):
        raise ModelError(f"In {path}: data must be a file's path or a data set's name, in quotes.")
    return model_from_table(table, str(path)), data


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A model or study file as a table, once its `version` is known to be readable."""
    text = _text_of(path)
    if _DEEP_KEY.search(text):
        raise _too_deep(path)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        raise ModelError(f"Cannot read {path} as TOML: {error}. {_remedy(text, error)}") from None
    except RecursionError:
        raise _too_deep(path) from None
    version = table.pop("version", FORMAT_VERSION)
    if type(version) is not int or version != FORMAT_VERSION:
        newer = type(version) is int and version > FORMAT_VERSION
        raise ModelError(
            f"{path} has version {version!r}; this riskopt reads {FORMAT_VERSION}. "
            + ("Upgrade riskopt." if newer else f"Write version = {FORMAT_VERSION}.")
        )
    return table


def require_known_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """Raise for an unknown key, with the nearest match."""
    for key in table:
        if key not in known:
            raise ModelError(
                f"Unknown key {key!r} in {where}.{suggestion(key, known)} "
                f"The keys are: {', '.join(known)}."
            )


def model_from_table(table: Mapping[str, Any], where: str) -> Strategy:
    """The model that a table with `MODEL_KEYS` states."""
    require_known_keys(table, MODEL_KEYS, where)
    try:
        return _model(table)
    except ModelError as error:
        raise ModelError(f"In {where}: {error}") from None


def parse_model(text: str) -> Strategy:
    """Model text that must state a whole model."""
    found = parse(text)
    if not isinstance(found, Strategy):
        raise ModelError(
            f"{text!r} is not a model. Write one such as gmv(), or Model(minimize=...)."
        )
    return found


def _text_of(path: str | PathLike[str]) -> str:
    try:
        text, guessed = as_utf8(file_bytes(path, MOST_BYTES))
    except DataError as error:
        raise ModelError(f"Cannot read {path} as TOML. {error}") from None
    if guessed:
        warnings.warn(f"{path} is not UTF-8, and was read as {guessed}.", stacklevel=2)
    return text.decode()


def _too_deep(path: str | PathLike[str]) -> ModelError:
    return ModelError(f"The keys or lists in {path} nest too deep. Write them more simply.")


def _remedy(text: str, error: ValueError) -> str:
    found = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1]
    if re.search("[“”‘’]", line):
        return "Replace the curly quotes with straight ones."
    if "\\" in line:
        return "Write a path with / or in single quotes."
    return "Model text goes in quotes, with single quotes inside: \"Weights(['A']) <= 0.1\"."


def _model(table: Mapping[str, Any]) -> Strategy:
    constraints = _constraints(table.get("constraints", []))
    stated = [key for key in _OBJECTIVE_KEYS if key in table]
    if len(stated) != 1:
        raise ModelError("give exactly one of model, minimize and maximize.")
    settings = {key: parse(table[key]) for key in ("covariance", "mean") if key in table}
    if "budget" in table:  # TOML has no null
        free = table["budget"] is False or str(table["budget"]).lower() == "none"
        settings["budget"] = None if free else table["budget"]
    if stated != ["model"]:
        model: Strategy = Model(**{stated[0]: parse(table[stated[0]])}, **settings)
    else:
        model = parse_model(table["model"])
        if foreign := [key for key in settings if key not in vars(model)]:
            raise ModelError(f"{' and '.join(foreign)} must go on the model inside {model!r}.")
        model = replace(model, **settings) if settings else model  # type: ignore[type-var]
    model = model.subject_to(*constraints)
    return _plan(model, table["plan"]) if "plan" in table else model


def _plan(model: Any, table: Any) -> Plan:
    if not isinstance(table, Mapping):
        raise ModelError("plan is a table. Write [plan], and below it periods = 5.")
    require_known_keys(table, _PLAN_KEYS, "[plan]")
    return Plan(model, **{**table, "terminal": _constraints(table.get("terminal", []))})


def _constraints(given: Any) -> tuple[Constraint, ...]:
    if isinstance(given, Mapping):
        for key in {*_OBJECTIVE_KEYS, "budget", "data"}.intersection(given):
            if not (re.search("[<>=]=", str(given[key]))):
                raise ModelError(f"{key} stands under [constraints]. Move it above that line.")
        return tuple(
            c.named(name) for name, text in given.items() for c in flattened([parse(text)])
        )
    return flattened(map(parse, given if isinstance(given, list) else [given]))
