"""Which inputs of the market a term, a constraint or a strategy reads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from riskopt.data.columns import Column
from riskopt.errors import ModelError, listing
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.estimators.means import MeanEstimator
from riskopt.factors.base import Factors
from riskopt.terms.base import Term
from riskopt.values import Listed, Table, Value

INPUTS = frozenset(
    {"returns", "mean", "cov", "previous", "benchmark", "groups", "columns", "index", "value"}
)
"""Arguments of Market. Where `mean` and `cov` are not given, they change with the returns."""
_ESTIMATED_FROM = ("returns", "mean", "cov", "benchmark")


def inputs_of(value: Any) -> frozenset[str]:
    """All that the terms and estimators in `value` may read. Undeclared code may read anything."""
    declared = [declared_by(part) for part in ([value] if callable(value) else within(value))]
    return frozenset().union(*(INPUTS if names is None else names for names in declared))


def within(value: Any) -> Iterator[Value]:
    """`value`, and each model, term, estimator and column inside it, at any depth."""
    if isinstance(value, Value):
        yield value
        value = () if isinstance(value, Column) else vars(value)  # a formula is one column
    if isinstance(value, Mapping | tuple | list) and not isinstance(value, Listed | Table):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from within(item)


def declared_by(part: Any) -> tuple[str, ...] | None:
    """What one part reads itself, apart from the parts inside it; None if it does not say."""
    if isinstance(part, Column):
        return ("columns",)
    if not (isinstance(part, Value) and type(part).__module__.startswith("riskopt.")):
        # A user's subclass may read more than its parent did, so it inherits no declaration.
        own = getattr(part, "__dict__", {}).get("reads", vars(type(part)).get("reads"))
        return None if own is None else checked_inputs(own, part)
    if isinstance(part, Term):
        active = getattr(part, "active", False) and part.reads is not None
        of_returns = not {"returns", "mean", "cov"}.isdisjoint(part.reads or ())
        origins = ("benchmark", "index") if of_returns else ("benchmark",)
        return (*(part.reads or ()), *origins) if active else part.reads
    estimates = isinstance(part, CovarianceEstimator | MeanEstimator | Factors)
    return _ESTIMATED_FROM if estimates else ()


def checked_inputs(names: Any, owner: object) -> tuple[str, ...]:
    """A declaration, as a tuple of known names."""
    listed = isinstance(names, Iterable) and not isinstance(names, str)
    found = tuple(names) if listed else (names,)
    if not all(isinstance(name, str) and name in INPUTS for name in found):
        raise ModelError(
            f"The reads of {owner!r} must be among {listing(sorted(INPUTS), len(INPUTS))}; "
            f"got {names!r}."
        )
    return found
