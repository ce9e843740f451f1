"""A model's parameters by name, nested as scikit-learn nests them: `covariance__shrinkage`."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from sklearn.base import clone

from riskopt.errors import ModelError, listing, suggestion
from riskopt.models.core.strategy import Strategy
from riskopt.terms.base import Term


def defaults(model: Any) -> dict[str, Any]:
    """What can be set on a model, or passed to a function that builds one, with its value."""
    if isinstance(model, Strategy):
        rules = getattr(model, "constraints", ())
        return {**{rule.name: rule.bound for rule in rules if rule.name}, **_parts(model)}
    given = inspect.signature(model).parameters.values() if callable(model) else ()
    return {p.name: None if p.default is p.empty else p.default for p in given}


def nested(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The parameters inside these values, at any depth."""
    for name, value in values.items():
        inner = {f"{name}__{key}": part for key, part in _parts(value).items()}
        # Listings are compared with ==, which on a term builds a constraint.
        yield from ((key, part) for key, part in inner.items() if not isinstance(part, Term))
        yield from nested(inner)


def resolved(model: Any, parameters: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The model and its parameters, with each nested one set in a copy of what holds it."""
    plain, inner = _split(parameters)
    if "model" in inner:
        model = _changed(model, inner.pop("model"), "model")
    known = defaults(model)
    if isinstance(model, Strategy) or (callable(model) and not _takes_any(model)):
        _require_known([*plain, *inner], known, "The model")
    for name, changes in inner.items():
        plain[name] = _changed(plain.get(name, known.get(name)), changes, name)
    return model, plain


def built(model: Any, parameters: Mapping[str, Any]) -> Strategy:
    """The model with these parameters."""
    model, given = resolved(model, parameters)
    if not isinstance(model, Strategy):
        if not callable(model):
            raise ModelError("model must be a model, or a function that builds one.")
        try:
            inspect.signature(model).bind(**given)
        except TypeError as error:
            raise ModelError(f"The model cannot be built: {error}. Pass it by name.") from error
        return model(**given)  # type: ignore[no-any-return]
    rules = getattr(model, "constraints", ())
    if any(rule.name in given for rule in rules):
        given["constraints"] = tuple(
            dataclasses.replace(rule, bound=given.pop(rule.name, rule.bound)) for rule in rules
        )
    return dataclasses.replace(model, **given) if given else model  # type: ignore[type-var]


def _takes_any(function: Any) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(function).parameters.values())


def _parts(value: Any) -> dict[str, Any]:
    if isinstance(value, type):
        return {}
    if hasattr(value, "get_params"):
        return dict(value.get_params(deep=False))
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return {field.name: getattr(value, field.name) for field in fields if field.init}


def _split(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    plain: dict[str, Any] = {}
    inner: dict[str, dict[str, Any]] = {}
    for key, value in parameters.items():
        name, separator, rest = key.partition("__")
        if separator:
            inner.setdefault(name, {})[rest] = value
        else:
            plain[name] = value
    return plain, inner


def _changed(value: Any, changes: Mapping[str, Any], path: str) -> Any:
    parts = _parts(value)
    if not parts:
        raise ModelError(
            f"Cannot set {path}__{next(iter(changes))}: {path} is {value!r}, which has no "
            f"parameters. Give {path} a value that has."
        )
    plain, inner = _split(changes)
    _require_known([*plain, *inner], parts, f"{path}, a {type(value).__name__},")
    for name, rest in inner.items():
        plain[name] = _changed(plain.get(name, parts[name]), rest, f"{path}__{name}")
    if hasattr(value, "get_params"):
        return clone(value).set_params(**plain)
    return dataclasses.replace(value, **plain)


def _require_known(names: Collection[str], known: Collection[str], owner: str) -> None:
    for name in names:
        if name not in known:
            raise ModelError(
                f"{owner} has no parameter {name!r}.{suggestion(name, known)} "
                f"It has {listing(known)}."
            )
