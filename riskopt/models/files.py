"""Model files: TOML whose values are model text."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from riskopt.errors import ModelError, suggestion
from riskopt.models.model import Model, flattened
from riskopt.models.strategy import Strategy
from riskopt.models.text import parse
from riskopt.terms.constraint import Constraint

FORMAT_VERSION = 1
_AIMS = ("model", "minimize", "maximize")
MODEL_KEYS = (*_AIMS, "constraints", "budget", "covariance", "mean", "description")


def load_model(path: str | PathLike[str]) -> Strategy:
    """The model in a TOML file.

    The file has one of `model`, `minimize` and `maximize`. It may add `constraints` (a list, or a
    table by name), `budget`, `covariance`, `mean`, `description`, and the `data` that the command
    line uses when it is given none.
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
    try:
        table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ModelError(
            f"Cannot read {path} as TOML: {error}. Correct the file or its path."
        ) from None
    version = table.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ModelError(f"{path} has version {version!r}; this riskopt reads 1. Upgrade riskopt.")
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


def _model(table: Mapping[str, Any]) -> Strategy:
    aims = [key for key in _AIMS if key in table]
    if len(aims) != 1:
        raise ModelError("give exactly one of model, minimize and maximize.")
    settings = {key: parse(table[key]) for key in ("covariance", "mean") if key in table}
    if "budget" in table:  # TOML has no null
        free = table["budget"] is False or str(table["budget"]).lower() == "none"
        settings["budget"] = None if free else table["budget"]
    if aims != ["model"]:
        model: Strategy = Model(**{aims[0]: parse(table[aims[0]])}, **settings)
    else:
        model = parse_model(table["model"])
        if settings and not isinstance(model, Model):
            raise ModelError(f"{' and '.join(settings)} must go on the model inside {model!r}.")
        model = replace(model, **settings) if isinstance(model, Model) else model
    return model.subject_to(*_constraints(table.get("constraints", [])))


def _constraints(given: Any) -> tuple[Constraint, ...]:
    if isinstance(given, Mapping):
        return tuple(
            c.named(name) for name, text in given.items() for c in flattened([parse(text)])
        )
    return flattened(map(parse, given if isinstance(given, list) else [given]))
