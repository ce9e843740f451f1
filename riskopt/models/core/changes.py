"""What may change from one solve of a prepared strategy to the next: inputs, and bounds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from riskopt.data.columns import Column
from riskopt.data.market import Market
from riskopt.data.revision import REPLACEABLE
from riskopt.errors import ModelError, listing, suggestion
from riskopt.models.core.rewriting import rebuilt
from riskopt.solvers.program import BUDGET
from riskopt.terms.constraint import Constraint
from riskopt.terms.inputs import INPUTS, declared_by, inputs_of, within

Strategy = TypeVar("Strategy")

_OF_A_RULE = ("returns", "mean", "cov")  # what a wrapper reads to fit folds, draws or a target


class Readable:
    """The inputs that a strategy's answer may depend on, in one market."""

    def __init__(self, strategy: Any, market: Market) -> None:
        parts, names = list(within(strategy)), set(inputs_of(strategy))
        for part in parts:
            if hasattr(part, "subject_to") and not hasattr(part, "objective"):
                names.update(getattr(part, "reads", None) or _OF_A_RULE)
        estimated = {"mean": market._mean is None, "cov": market._risk is None}
        if "returns" in names or any(estimated.get(name) for name in names):
            names |= {"returns", "probabilities"}
        # An input that terms cannot declare may stand for several that they do.
        self._names = names | (REPLACEABLE - INPUTS - {"probabilities"})
        undeclared = any(
            (own := declared_by(part)) is None or ("columns" in own and type(part) is not Column)
            for part in parts
        )
        self._columns = None if undeclared else {p.name for p in parts if isinstance(p, Column)}

    def require(self, inputs: Mapping[str, Any]) -> None:
        """Raise at an input that would change nothing."""
        for name in inputs:
            if name not in REPLACEABLE:
                raise ModelError(
                    f"{name!r} is not an input of a prepared model.{suggestion(name, REPLACEABLE)} "
                    f"The inputs are {listing(sorted(REPLACEABLE))} and 'bounds'; all else is "
                    "given to prepare."
                )
            if name not in self._names:
                read = listing(sorted(self._names & INPUTS)) or "no input"
                raise ModelError(
                    f"The model does not read {name!r}, so leave it out. It reads {read}."
                )
        columns = inputs.get("columns")
        if self._columns is not None and isinstance(columns, Mapping):  # a table may hold more
            for name in columns.keys() - self._columns:
                raise ModelError(
                    f"The model does not read the column {name!r}."
                    f"{suggestion(name, self._columns)} It reads {listing(sorted(self._columns))}."
                )


def with_bounds(strategy: Strategy, bounds: Any) -> Strategy:
    """The strategy with other bounds on some constraints, which keep their names."""
    if not isinstance(bounds, Mapping):
        raise ModelError(f"bounds maps the names of constraints to values; got {bounds!r}.")
    known = set[str]()

    def moved(part: Any) -> Any:
        if isinstance(part, Constraint):
            known.add(name := part.label)
            if name not in bounds:
                return part
            if hasattr(type(part.bound), "expression"):
                return replace(part, term=part.term - part.bound, bound=bounds[name], name=name)
            return replace(part, bound=bounds[name], name=name)
        part = rebuilt(part, moved)
        if hasattr(part, "objective") and part.budget is not None:
            known.add(BUDGET)
            if BUDGET in bounds:
                if bounds[BUDGET] is None:
                    raise ModelError("The bound of 'budget' must be a number; got None.")
                return replace(part, budget=bounds[BUDGET])
        return part

    changed: Strategy = moved(strategy)
    for name in bounds.keys() - known:
        raise ModelError(
            f"The model has no constraint named {name!r}.{suggestion(name, known)} "
            f"It has {listing(sorted(known)) or 'none'}."
        )
    return changed
