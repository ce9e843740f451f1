"""Plans over several periods (Boyd et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from riskopt.data.columns import Column
from riskopt.data.market import Data, Market
from riskopt.errors import (
    ModelError,
    RiskoptError,
    suggestion,
)
from riskopt.limits import require_within
from riskopt.models.core.forecasts import MEAN, as_forecasts, by_period, decayed
from riskopt.models.core.model import Model, flattened
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.plan_periods import myopic_path, with_bound
from riskopt.models.wrappers.wrapper import Wrapper, placed
from riskopt.solvers.options import Options
from riskopt.solvers.plans import stacked
from riskopt.solvers.presolve.restate import with_convex_floors
from riskopt.solvers.program import Program
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution, path_table
from riskopt.solvers.solve import solve
from riskopt.solvers.verdict.candidate import GLOBAL
from riskopt.terms.constraint import Constraint
from riskopt.terms.inputs import declared_by, inputs_of, within
from riskopt.terms.taxes import rules_of
from riskopt.values import Array, Labelled, number


@dataclass(frozen=True)
class Plan(Wrapper):
    """The best path of portfolios over several periods, of which the first is to be traded now.

    Every period has the model's objective and constraints, with the period before as its
    `previous`. `solve` takes a market, or a list with one a period. The solution's `weights` are
    the first period's, and its `path` has them all. Holdings do not drift inside a plan.

    Args:
        model: A Model, or a list with one a period.
        periods: How many. A list of models gives it.
        decay: For "mean", or a column's name, what each period multiplies the last one's by: one
            factor, or a list with one for each period after the first.
        terminal: More constraints for the last period, such as `Weights() == target`.
        discount: Each period's objective counts this many times the one before.

    Examples:
        >>> import riskopt as ro
        >>> sell = ro.Model(minimize=ro.TradingCost(quadratic=1), budget=None)
        >>> plan = ro.Plan(sell, 4, terminal=[ro.Weights() == 0])
        >>> plan.solve(ro.Market(mean={"A": 0}, previous=[1])).path["A"].round(6).tolist()
        [0.75, 0.5, 0.25, 0.0]
    """

    model: Model | Sequence[Model]
    periods: int | None = None
    _: KW_ONLY
    decay: Mapping[str, Any] | None = None
    terminal: Iterable[Constraint] = ()
    discount: float = 1
    function = "Plan"

    def __post_init__(self) -> None:
        if rules_of(self) is not None:
            raise ModelError(
                "A plan cannot weigh tax or wash sales, since each period's lots would depend on "
                "the trades before it. Solve the model alone, one period at a time."
            )
        if isinstance(self.model, list | tuple):
            object.__setattr__(self, "model", tuple(self.model))
            if self.periods is None:
                object.__setattr__(self, "periods", len(self.model))
        self._count("periods")
        require_within(self.periods or 0, "plan_periods", "A Plan's periods")
        if len(self.models) != self.periods:
            raise ModelError(
                f"The Plan has {self.periods} periods and {len(self.models)} models. Give one "
                "model for each period, or one for all."
            )
        for model in self.models:
            if not isinstance(model, Model):
                raise ModelError(
                    f"A Plan takes a Model, which states an objective and constraints; got "
                    f"{model!r}. Put a technique such as shrink() around the Plan, and a penalty "
                    "such as Ridge() in the objective."
                )
        self._number("discount", lambda factor: 0 < factor <= 1, "above 0 and at most 1")
        object.__setattr__(self, "terminal", flattened([self.terminal]))
        self.models[-1].subject_to(*self.terminal)  # which refuses a repeated name
        self._freeze("decay")
        if not isinstance(self.decay, Labelled | None):
            raise ModelError(f'decay takes a mapping, such as {{"mean": 0.7}}; got {self.decay!r}.')
        for name in self._remaining():
            self._require_read(name)

    @property
    def models(self) -> tuple[Model, ...]:
        """One for each period, without the terminal constraints."""
        models: Any = self.model
        return models if isinstance(models, tuple) else (models,) * (self.periods or 0)

    def in_force(self, market: Market, options: Options) -> Model:
        return self._stages()[0]

    def around(self, change: Callable[[Strategy], Any]) -> Self:
        if isinstance(self.model, tuple):
            return replace(self, model=tuple(map(change, self.model)))
        return super().around(change)

    def unrolled(self) -> Self:
        """The same plan with a model for each period, of which the last has the terminal rules."""
        return replace(self, model=self._stages(), terminal=())

    def market_of(self, data: Data | Sequence[Data]) -> Market:
        return as_forecasts(data)

    def bind(self, market: Market, options: Options) -> Program:
        return self._joined(self._problems(market), options)

    def run(self, market: Market, options: Options) -> Solution:
        problems = self._problems(market)
        program = self._joined(problems, options)
        if not isinstance(path := program.market, PathMarket):
            solution = solve(program, options)
            return replace(solution, path=path_table(solution.weights.to_numpy(), path.assets))
        # Hints from outside are for one portfolio.
        hints = tuple(path.point_of(w) for w in options.hints)
        if not (is_convex := _is_convex(program)):
            hints = (path.point_of(myopic_path(problems, path.start, options)), *hints)
        solution = solve(program, replace(options, hints=hints))
        # A tree's own bound counts the costs, and so is the better.
        if is_convex or program.is_integer or solution.optimality == GLOBAL:
            return solution
        return with_bound(solution, program, problems, self.discount, options)

    def _stages(self) -> list[Model]:
        *earlier, last = self.models
        return [*earlier, last.subject_to(*self.terminal) if self.terminal else last]

    def _remaining(self) -> dict[str, Array]:
        """By name and period, what is left of the first period's values."""
        remaining, later = {}, len(self.models) - 1
        for name, given in (self.decay or {}).items():
            factors = given if isinstance(given, tuple) else (given,) * later
            for factor in given if isinstance(given, tuple) else (given,):
                number(factor, f"The decay of {name!r}", math.isfinite, "a factor, such as 0.7")
            if len(factors) != later:
                raise ModelError(
                    f"The decay of {name!r} has {len(factors)} factors. Give one, or one for each "
                    f"of the {later} periods after the first."
                )
            with np.errstate(over="ignore"):
                remaining[name] = np.cumprod([1.0, *factors])
            if not np.isfinite(remaining[name]).all():
                raise ModelError(f"The decay of {name!r} overflows. Give a factor such as 0.7.")
        return remaining

    def _require_read(self, name: str) -> None:
        stated = self.model, self.terminal
        parts = list(within(stated))
        known = [part.name for part in parts if isinstance(part, Column)]
        known = [*[MEAN] * (MEAN in inputs_of(stated)), *dict.fromkeys(known)]
        unsaid = (declared_by(part) for part in parts if not isinstance(part, Column))
        if name not in known and not any(each is None or "columns" in each for each in unsaid):
            raise ModelError(
                f"decay names {name!r}, which the model does not read.{suggestion(name, known)} "
                'It takes "mean", or the name of a Column in the model.'
            )

    def _problems(self, market: Market) -> list[tuple[Model, Market]]:
        """Each period's model and market. Estimates are made once, and then decay."""
        models, remaining, problems = self._stages(), self._remaining(), []
        count = len(models) * len(market.assets)
        require_within(count, "plan_weights", "A plan's periods times its assets")
        estimates: dict[Any, Market] = {}
        markets = by_period(market, len(models))
        for period, (model, given) in enumerate(zip(models, markets, strict=True)):
            if (key := (id(given), id(model.covariance), id(model.mean))) not in estimates:
                estimates[key] = model.estimated(given)
            if model.covariance is not None or model.mean is not None:
                model = replace(model, covariance=None, mean=None)
            factors = {name: left[period] for name, left in remaining.items()}
            problems.append((model, decayed(estimates[key], factors)))
        return problems

    def _joined(self, problems: list[tuple[Model, Market]], options: Options) -> Program:
        programs = []
        for period, (model, market) in enumerate(problems, 1):
            try:
                programs.append(model.bind(market, options))
            except RiskoptError as error:
                raise placed(error, f"In period {period}") from None
        if len(programs) == 1:
            return programs[0]
        program, count = stacked(programs, self.discount), len(programs) * programs[0].size
        if not _is_convex(program):
            label = "In a plan that is not convex, the periods times the assets"
            require_within(count, "searched_weights", label)
        return program


def _is_convex(program: Program) -> bool:
    if Structure(program).one_optimum:
        return True
    restated = with_convex_floors(program)
    return restated is not None and Structure(restated.program).one_optimum
