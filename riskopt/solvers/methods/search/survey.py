"""A quick first search, for models whose terms need a variable for every row of the data.

Ipopt takes seconds for each start on those. With so many breakpoints they are almost smooth in the
weights, so SLSQP can find the basins from subgradients, and only the best few are solved exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.solvers.backends.smooth import build, slsqp
from riskopt.solvers.kernels.scenarios import ScenarioSet
from riskopt.solvers.methods.search.multistart import Search
from riskopt.solvers.methods.search.record import Record
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import SLSQP_SURVEY
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Smooth, Tail
from riskopt.terms.ratios import Ratio
from riskopt.terms.scenarios import KinkedTerm
from riskopt.values import Array

_LOOSENESS = 1e3  # times the usual tolerances
_WITHIN = 0.01  # of the best objective, for a basin to be solved exactly
_MOST_BASINS = 3
_NEAR = 10  # rows on each side of a threshold, and one more for each asset


@dataclass(frozen=True)
class _Subgradients(Smooth):
    term: KinkedTerm
    market: Market

    def value(self, w: Array) -> float:
        return float(self.term.evaluate(w, self.market))

    def gradient(self, w: Array) -> Array:
        return self.term.subgradient(w, self.market)


@dataclass(frozen=True)
class _AsIfSmooth(Term):
    term: KinkedTerm

    def fast_form(self, market: Market) -> Smooth:
        return _Subgradients(self.term, market)


@dataclass(frozen=True)
class _Narrowed(Term):
    """A tail measure on some of its scenarios, which is nowhere above the whole measure."""

    scenarios: ScenarioSet

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.scenarios.expression(w)

    def evaluate(self, w: Array, market: Market) -> float:
        return self.scenarios.form.value(w)


def _swapped(program: Program, swap: Callable[[Term], Term]) -> Program:
    def within(term: Term) -> Term:
        parts, constant = term.split()
        changed = [
            (c, Ratio(*map(within, part.sides())) if isinstance(part, Ratio) else swap(part))
            for c, part in parts
        ]
        return combine(tuple(changed), constant)

    rows = [row if row.affine else replace(row, term=within(row.term)) for row in program.rows]
    return replace(program, objective=within(program.objective), rows=tuple(rows))


def narrowed(program: Program, basins: list[Array]) -> Program | None:
    """The program with each tail cut down to the rows that may change sides near these points."""
    width, cut = _NEAR + program.size, []

    def swap(part: Term) -> Term:
        form = part.fast_form(program.market)
        if not isinstance(form, Tail) or form.path:
            return part
        cut.append(scenarios := ScenarioSet(form))
        scenarios.enter_around(basins, width)
        return _Narrowed(scenarios)

    found = _swapped(program, swap) if basins else None
    return found if cut else None


def survey(program: Program, options: Options, relaxed: Array | None, most: int) -> Record | None:
    """The rough search's record; None unless the model suits it, in `most` variables."""
    rough = _swapped(program, lambda t: _AsIfSmooth(t) if isinstance(t, KinkedTerm) else t)
    if rough.parts == program.parts:
        return None
    try:
        problem = build.from_program(rough)
    except UnsupportedError:
        return None
    if problem.size > most or not all(isinstance(b, build.FastBlock) for b in problem.blocks):
        return None
    local = partial(
        slsqp.solve, deadline=options.deadline, accuracy=SLSQP_SURVEY, iterations=100, gives_up=True
    )
    search = Search(rough, problem, local, "slsqp on subgradients", options, looseness=_LOOSENESS)
    return search.run(relaxed)


def best_basins(record: Record) -> list[Array]:
    """The leading optima that lie well apart."""
    ranked, chosen = [optimum.best for optimum in record.optima], list[Array]()
    for found in ranked:
        leader = ranked[0].merit
        size = np.linalg.norm(found.weights)
        apart = all(np.linalg.norm(found.weights - w) > 0.1 * size for w in chosen)
        if apart and found.merit <= leader + _WITHIN * abs(leader):
            chosen.append(found.weights)
    return chosen[:_MOST_BASINS]
