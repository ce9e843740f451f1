"""What the strategies that wrap a model have in common."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

from riskopt.caching import one_call
from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError
from riskopt.limits import require_within
from riskopt.models.core.model import Model
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import CUT_SHORT, Solution
from riskopt.terms.constraint import Constraint
from riskopt.terms.variance import Variance
from riskopt.values import same

Error = TypeVar("Error", bound=RiskoptError)


class Wrapper(Strategy):
    """A strategy whose first field is the model that it wraps, and whose constraints it has."""

    function: ClassVar[str]
    """The name that builds it in model text."""

    def __repr__(self) -> str:
        arguments = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.default is dataclasses.MISSING:
                arguments.append(repr(value))
            elif not same(value, field.default):
                arguments.append(f"{field.name}={value!r}")
        return f"{self.function}({', '.join(arguments)})"

    @property
    def _wrapped(self) -> str:
        return dataclasses.fields(self)[0].name  # type: ignore[arg-type]

    def in_force(self, market: Market, options: Options) -> Strategy:
        """The wrapped model, whose constraints the result answers to."""
        found: Strategy = getattr(self, self._wrapped)
        return found

    def around(self, change: Callable[[Strategy], Strategy]) -> Self:
        """The same technique around a changed model."""
        changed = {self._wrapped: change(getattr(self, self._wrapped))}
        return dataclasses.replace(self, **changed)  # type: ignore[type-var]

    def subject_to(self, *constraints: Constraint) -> Self:
        return self.around(lambda model: model.subject_to(*constraints))

    @property
    def repeats(self) -> int:
        """About how many times it solves each model inside it."""
        return 1

    def _require_few_solves(self) -> None:
        require_within(solves(self), "solves", f"The number of solves within {self.function}")

    def _require_model(self, value: Any, role: str = "model") -> None:
        if not isinstance(value, Strategy):
            raise ModelError(
                f"The {role} of {self.function} must be a model, such as gmv(); got {value!r}."
            )


def solves(value: Any) -> int:
    """About how many solves a strategy takes. Wrappers inside wrappers multiply."""
    if isinstance(value, Wrapper):
        return value.repeats * solves(tuple(vars(value).values()))
    return sum(map(solves, value)) if isinstance(value, tuple) else int(isinstance(value, Strategy))


@one_call()
def solved(
    strategy: Strategy, market: Market, options: Options, like: Market | None = None
) -> Solution:
    """The strategy's solution, found once for this market however many wrappers ask for it.

    Of many markets on the same assets, such as folds, the one that all are `like` is prepared.
    """
    # What a clock has cut short is shared within one call, and is never served to another.
    kept = market.cached(("solution", strategy, options.settings), dict[float | None, Solution])
    found = kept.get(None) or kept.get(options.started)
    if found is None:
        key, run = ("prepared", strategy, options.settings), strategy.run
        if like is not None and like is not market:
            run = like.cached(key, lambda: strategy.rerun(like)).run
        found = run(market, options)
        finished = CUT_SHORT not in found.facts and not options.expired
        kept[None if finished else options.started] = found
    return found


def stated(strategy: Strategy, market: Market, options: Options) -> Program:
    """The objective and constraints that the strategy's portfolios answer to."""
    while isinstance(strategy, Wrapper):
        strategy = strategy.in_force(market, options)
    if type(strategy).bind is Strategy.bind:  # a user's own rule, which states neither
        strategy = Model(minimize=Variance(), budget=None)
    return strategy.bind(market, options)


def placed(error: Error, where: str) -> Error:
    """The same error, with where it happened in front."""
    moved = copy.copy(error)
    moved.args = (f"{where}: {error}",)
    return moved
