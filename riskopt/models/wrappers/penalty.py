"""The ridge penalty, and ERC's barrier weight (Flint and Landman 2020, sections 5.2 and 6.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskopt.data.market import Market
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import annotated
from riskopt.models.wrappers.folds import LOSSES, contribution_gaps, fitted
from riskopt.models.wrappers.selection import best_of
from riskopt.models.wrappers.wrapper import Wrapper, solved, stated
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, bind_row, magnitude
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import solve
from riskopt.terms.barrier import LogBarrier
from riskopt.terms.base import Term
from riskopt.terms.budgets import BudgetGap
from riskopt.terms.linear import Weights
from riskopt.terms.variance import Ridge, Variance
from riskopt.values import number, same

# At equal weights, the penalty as a multiple of the objective.
_RIDGE_GRID = (0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
# Multiples of the barrier weight that gives exact parity on all the rows.
_BARRIER_GRID = (1, 0.5, 2, 0.25, 4)


@dataclass(frozen=True)
class RidgePenalty(Wrapper):
    """See `ridge`."""

    model: Strategy
    weight: Any = "cv"
    barrier: Any = "cv"
    folds: int = 5
    score: str = "variance"

    function = "ridge"

    def __post_init__(self) -> None:
        self._require_model(self.model)
        self._freeze("weight", "barrier")
        for field, accepts, wanted in (
            ("weight", lambda x: 0 <= x < math.inf, "zero or more"),
            ("barrier", lambda x: 0 < x < math.inf, "positive"),
        ):
            given = getattr(self, field)
            if not same(given, "cv"):
                for value in given if isinstance(given, tuple) and given else [given]:
                    number(value, f"ridge's {field}", accepts, f"{wanted}, a list, or 'cv'")
        self._count("folds", 2)
        self._choice("score", LOSSES)
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        grids = [each for each in (self.weight, self.barrier) if isinstance(each, tuple)]
        return 1 + self.folds * (sum(map(len, grids)) + same(self.weight, "cv"))

    def bind(self, market: Market, options: Options) -> Program:
        if not _is_one_problem(self.model):
            return super().bind(market, options)
        program = self.model.bind(market, options)
        weight, barrier = self.weight, self.barrier
        if not _is_fixed(weight) or (_seeks_parity(program) and not _is_fixed(barrier)):
            facts = solved(self, market, options).facts
            weight, barrier = facts["ridge"], facts.get("barrier")
        return _penalised(program, weight, barrier)

    def run(self, market: Market, options: Options) -> Solution:
        single = _is_one_problem(self.model)
        program = self.model.bind(market, options) if single else stated(self, market, options)
        parity = _seeks_parity(program)
        if parity and not _is_fixed(self.barrier):
            barrier, notes = self._barrier(program, market, options)
            return annotated(replace(self, barrier=barrier).run(market, options), notes, {})
        if not _is_fixed(self.weight):
            grid = self.weight if isinstance(self.weight, tuple) else _default_weights(program)
            candidates = [replace(self, weight=weight) for weight in grid]
            _, solution, notes = best_of(candidates, grid, market, options, self.folds, self.score)
            return annotated(solution, notes, {})
        if single:
            solution = solve(_penalised(program, self.weight, self.barrier), options)
        else:
            solution = self._inside(self.model).run(market, options)
        unused = not parity and not same(self.barrier, "cv")
        notes = ["barrier is for a long-only erc() model, so it was not used."] if unused else []
        facts = {"ridge": self.weight, **({"barrier": self.barrier} if parity else {})}
        return annotated(solution, notes, facts)

    def _inside(self, model: Strategy) -> Strategy:
        """The model with this penalty on each problem in it."""
        if isinstance(model, Wrapper) and not _is_one_problem(model):
            return model.around(self._inside)
        return replace(self, model=model)

    def _barrier(
        self, program: Program, market: Market, options: Options
    ) -> tuple[float, list[str]]:
        """η by (27), before any ridge."""
        assert isinstance(program.objective, BudgetGap)
        budgets = program.objective.asset_budgets(market)
        grid = self.barrier
        if not isinstance(grid, tuple):
            w = solved(self.model, market, options).weights.to_numpy()
            exact = 2 * Variance().evaluate(w, program.market) / program.size
            grid = tuple(exact * multiple for multiple in _BARRIER_GRID)
        candidates = [replace(self, weight=0, barrier=barrier) for barrier in grid]
        trials, notes = fitted(candidates, market, self.folds, options)
        return grid[int(np.argmin(contribution_gaps(trials, budgets)))], notes


def _is_one_problem(model: Strategy) -> bool:
    if isinstance(model, RidgePenalty):
        return _is_one_problem(model.model)
    return not isinstance(model, Wrapper)


def _is_fixed(setting: Any) -> bool:
    return isinstance(setting, int | float)


def _seeks_parity(program: Program) -> bool:
    return isinstance(program.objective, BudgetGap) and not program.maximize


def _rows(program: Program) -> float:
    """T, or 1 for a market given by its moments."""
    return program.market.scenarios.count if program.market.has_returns else 1


def _default_weights(program: Program) -> tuple[float, ...]:
    objective = Variance() if _seeks_parity(program) else program.objective
    equal = np.full((1, program.size), 1 / program.size)
    unit = _rows(program) * program.size * magnitude(objective, program.market, equal)
    return tuple(unit * multiple for multiple in _RIDGE_GRID)


def _penalised(program: Program, weight: float, barrier: Any) -> Program:
    objective: Term = program.objective
    if _seeks_parity(program):
        assert isinstance(objective, BudgetGap)
        unheld = program.market.assets[objective.asset_budgets(program.market) == 0]
        if len(unheld):
            row = bind_row(Weights(unheld) == 0, "no risk budget", program.market)
            program = program.keeping([*program.rows, row])
        objective = Variance() + barrier * LogBarrier(objective.budgets, groups=objective.groups)
    if weight:
        objective = objective + program.direction * weight / _rows(program) * Ridge()
    return replace(program, objective=objective)


def ridge(
    model: Strategy,
    weight: Any = "cv",
    *,
    barrier: Any = "cv",
    folds: int = 5,
    score: str = "variance",
) -> RidgePenalty:
    """The model with the penalty λ/T × ‖w‖² on its objective, where T is the number of rows.

    For minimum variance this is the covariance S + (λ/T)I. A long-only `erc()` is first restated
    as w'Σw − η Σ log wᵢ. λ and η are in `solution.facts`, as "ridge" and "barrier".

    Args:
        model: Any model. Around another technique, the penalty goes on the model inside it.
        weight: λ; a list to cross-validate over; or "cv" for a grid scaled to the objective.
        barrier: η, for `erc()`, given in the same ways. It is chosen before λ, for the most even
            risk contributions on the held-out rows.
        folds: Consecutive stretches of rows, each held out in turn.
        score: For λ: "variance", "sharpe", "modified_sharpe" or "risk_parity".

    Examples:
        >>> import riskopt as ro
        >>> penalised = ro.models.ridge(ro.models.gmv(), 1e6)  # only the penalty counts
        >>> penalised.solve(ro.datasets.simulated(4)).weights.round(4).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    return RidgePenalty(model, weight, barrier, folds, score)
