"""Failures that explain themselves: which constraints clash, and what would work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.errors import (
    InfeasibleError,
    ModelError,
    RiskoptError,
    SolverError,
    UnboundedError,
    listing,
)
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import with_periods
from riskopt.solvers.tolerances import FEASIBILITY, ZERO
from riskopt.solvers.verdict.candidate import (
    GLOBAL,
    Answer,
    Candidate,
    Find,
    NoRewardError,
    UnsupportedError,
)
from riskopt.solvers.verdict.ray import checked_ray
from riskopt.solvers.verdict.report import period_hint
from riskopt.solvers.verdict.singular import only_cash_is_riskless, reads_covariance, singular_error
from riskopt.terms.base import Term
from riskopt.terms.linear import Exposure
from riskopt.terms.variables import substituted
from riskopt.terms.variance import Ridge
from riskopt.values import Array, brief

_SECONDS = 10.0  # for each side problem, so that explaining a failure cannot take long
_MOST_ADVISED = 12  # constraints of a conflict, each of which takes a solve


def of_failure(doctor: Doctor, error: RiskoptError) -> RiskoptError:
    """The error to show the user."""
    program = doctor.program
    if isinstance(error, InfeasibleError):
        return _of_infeasible(doctor, error)
    if isinstance(error, UnsupportedError):
        return error
    loose = isinstance(error, UnboundedError) or _is_free(program)
    # Under a budget, cash cannot grow without risky positions against it. A ratio needs no growth.
    loose &= doctor.is_ratio or program.budget is None or not only_cash_is_riskless(program)
    if loose and reads_covariance(program.objective) and program.market.risk.singular:
        return singular_error(program, limited=doctor.is_ratio and not _is_free(program))
    if isinstance(error, UnboundedError):
        return error
    # Solvers often stall, rather than say so, on a problem that is barely infeasible.
    clash = doctor.clash(program.hard)
    return error if clash is None else _of_infeasible(doctor, clash)


def _is_free(program: Program) -> bool:
    return all(row.sense == "==" and row.affine is not None for row in program.hard)


@dataclass(frozen=True)
class _Anything(Exposure):
    """An objective that every portfolio attains, so that a search ends at the first it finds."""

    def limits(self, market: Market) -> tuple[float, float]:
        return 0, 0


@dataclass(frozen=True, eq=False)
class _Excess(Term):
    """How far a row's bounds must all move for it to hold."""

    row: Row

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return any(part.is_integer for _, part in self.row.term.split()[0])

    def evaluate(self, w: Array, market: Market) -> float:
        row, value = self.row, np.atleast_1d(self.row.term.evaluate(w, market))
        return float(row.excess(value if row.keep is None else value[row.keep]).max())

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        row = self.row
        tree = row.term.expression(w, market)
        gap = (tree if row.keep is None else tree[row.keep]) - row.bound
        return cp.max(cp.abs(gap) if row.sense == "==" else row.sign * gap)


class Doctor:
    """Solves side problems under some of a program's rows, within what is left of the time."""

    def __init__(self, program: Program, options: Options, find: Find) -> None:
        self.program, self._options, self._find = program, options, find
        self._outcomes: dict[tuple[str, ...], Answer | RiskoptError] = {}
        self._points: list[Answer] = []

    @property
    def is_ratio(self) -> bool:
        return Structure(self.program).ratio is not None

    @property
    def out_of_time(self) -> bool:
        return self._options.expired

    def best(self, rows: Sequence[Row], objective: Term, maximize: bool = False) -> Answer:
        """The optimum under some rows."""
        if self.out_of_time:
            raise SolverError("the time limit has passed")
        seconds = min(_SECONDS, self._options.seconds_left)
        options = self._options.inner().restarted(time_limit=seconds)
        with progress.stage("explaining the failure"):
            side = Program(
                self.program.market, objective, maximize, tuple(rows), self.program.units
            )
            self._points.append(self._find(side, options))
        return self._points[-1]

    def _outcome(self, rows: Sequence[Row]) -> Answer | RiskoptError:
        key = tuple(row.name for row in rows)
        if key not in self._outcomes:
            easy = Structure(self.program.seeking(Ridge()).keeping(rows)).one_optimum
            try:
                self._outcomes[key] = self.best(rows, Ridge() if easy else _Anything(0))
            except RiskoptError as error:
                self._outcomes[key] = error
        return self._outcomes[key]

    def witness(self) -> Answer | None:
        """A portfolio that meets every hard row: sought as such, or met with on the way."""
        program = self.program
        self._outcome(program.hard)
        starts = {name: each.start(program.market) for name, each in program.variables.items()}
        points = (replace(each, variables=starts | each.variables) for each in self._points)
        with np.errstate(all="ignore"):
            feasible = (
                p for p in points if program.violation(p.weights, p.variables) <= FEASIBILITY
            )
            return next(feasible, None)

    def of_ray(
        self, ray: Candidate | None, solver: str
    ) -> UnboundedError | InfeasibleError | SolverError:
        """What a solver's claim of no limit comes to. A ray must start from a feasible point."""
        if (origin := self.witness()) is None:
            error: Any = self.clash(self.program.hard)
        elif ray is not None:
            with np.errstate(all="ignore"):
                error = checked_ray(self.program, origin, ray)
        else:
            error = None if self._options.side else self._of_relaxation()
        if isinstance(error, UnboundedError | InfeasibleError):
            return error
        return SolverError(f"{solver} saw no limit to the objective, but gave no ray that shows it")

    def _of_relaxation(self) -> RiskoptError | None:
        """Our own routes give rays. A feasible integer program has those of its relaxation."""
        program = self.program
        real = {
            name: replace(
                each, kind="real", bounds=[end.tolist() for end in each.ends(program.market)]
            )
            for name, each in program.variables.items()
        }
        rows = [replace(row, term=substituted(row.term, real)) for row in program.rows]
        objective = substituted(program.objective, real)
        if Structure(replace(program, objective=objective, rows=tuple(rows))).one_optimum:
            try:
                self.best(rows, objective, program.maximize)
            except RiskoptError as error:
                return error
            self._points.pop()  # it need not be whole
        return None

    def refutation(self, error: RiskoptError) -> Candidate | None:
        """A point that shows a claim of infeasibility to be wrong."""
        program = self.program
        infeasible = isinstance(error, InfeasibleError) and not isinstance(error, NoRewardError)
        if not infeasible or (point := self.witness()) is None:
            return None
        with np.errstate(all="ignore"):
            defined = np.isfinite(program.value(point.weights, point.variables))
        return point.as_candidate() if defined else None

    def clash(self, rows: Sequence[Row]) -> InfeasibleError | None:
        """The error, when these rows cannot hold together. A solver's failure shows no clash."""
        error = self._outcome(rows)
        return error if isinstance(error, InfeasibleError) else None

    def nearest(self, row: Row, conflict: Sequence[Row]) -> tuple[float, bool] | None:
        """By how much the row's bound must move, and whether that is proved the least.

        Under all the other constraints if they can hold, else under the rest of the conflict.
        """
        single = len(row.bound) == 1 and row.labels is None and row.sense != "=="
        objective, maximize = (row.term, row.sense == ">=") if single else (_Excess(row), False)
        for rows in (self.program.hard, conflict):
            try:
                found = self.best(
                    [other for other in rows if other is not row], objective, maximize
                )
            except RiskoptError:
                continue
            value = row.value(found.weights, found.variables)
            worst = int(row.excess(value).argmax())
            return float(value[worst] - row.bound[worst]), found.optimality == GLOBAL
        return None


def _minimal_conflict(doctor: Doctor, proved: bool) -> tuple[list[Row], bool]:
    """By dropping constraints, last first, in runs that grow while they may (Chinneck 2008)."""
    conflict, run = list(doctor.program.hard), 1
    untried = [row for row in conflict if not row.defines]
    while untried:
        dropped = untried[-run:]
        rest = [row for row in conflict if row not in dropped]
        found = doctor.clash(rest) if rest else None
        if found is not None and (found.proved or not proved):
            conflict, proved, untried, run = rest, found.proved, untried[:-run], 2 * run
        elif len(dropped) == 1:
            untried.pop()
        else:
            run = 1
    return conflict, proved


def _of_infeasible(doctor: Doctor, error: InfeasibleError) -> RiskoptError:
    """A minimal conflicting set, and the nearest bounds that would work."""
    program = doctor.program
    if isinstance(error, NoRewardError):
        clash = doctor.clash(program.hard)
        return _of_no_reward(doctor) if clash is None else _of_infeasible(doctor, clash)
    if doctor.witness() is not None:
        if error.proved:
            return ModelError(
                f"The constraints can be met, but {brief(program.objective)} is undefined wherever "
                "they are. Check its domain, and that the returns are decimals."
            )
        return SolverError(
            "The constraints can be met, but the solver found no such point for this objective. "
            "Try another backend or solver, or search=Multistart(patience=None)."
        )
    # A tree leaves no certificate, and may miss a set with no interior. Only the search for a
    # witness checks its word.
    unchecked = doctor.out_of_time and doctor.clash(program.hard) is None
    if error.proved and unchecked and not Structure(program).one_optimum:
        error = InfeasibleError("The time limit passed before infeasibility was confirmed.")
    conflict, proved = _minimal_conflict(doctor, error.proved)
    stated = [row for row in conflict if not row.defines]
    names = [row.name for row in stated]
    listed = listing(names)
    if isinstance(program.market, PathMarket):
        listed = "; ".join(f"{name!r} in {when}" for name, when in with_periods(names).items())
    if proved:
        lines = [f"The model is infeasible (proved). These cannot hold together: {listed}."]
    else:
        lines = [f"{error} No portfolio was found that meets these together: {listed}."]
    nearest = {}
    for row in reversed(stated[-_MOST_ADVISED:]):
        move = doctor.nearest(row, conflict)
        if move is None or (row.sense == "==" and len(row.bound) > 1):
            continue
        shift, sure = move
        if np.ptp(row.bound) == 0:
            nearest[row.name] = level = float(row.bound[0] + shift)
            extreme = {"<=": "least", ">=": "highest", "==": "nearest"}[row.sense]
            claim = f"the {extreme} bound that works is" if sure else f"the {extreme} found is"
            lines.append(f"  {row.name}: {claim} {_figure(level)}, not {row.bound[0]:g}.")
        else:
            lines.append(f"  {row.name}: it works if every bound moves by {_figure(shift)}.")
    if len(lines) > 1:
        lines.insert(1, "Drop one of them, or change one:")
    if doctor.out_of_time:
        lines.append("The time limit ended this diagnosis, so fewer of them may be to blame.")
    return InfeasibleError("\n".join(lines + period_hint(conflict)), names, proved, nearest)


def _figure(value: float) -> str:
    percent = f" ({value * 100:.4g}%)" if ZERO < abs(value) < 0.999 else ""
    return f"{0.0 if abs(value) < ZERO else value:.6g}{percent}"


def _of_no_reward(doctor: Doctor) -> InfeasibleError:
    """The constraints may well hold, so nothing about them is proved."""
    program = doctor.program
    ratio = Structure(program).ratio
    assert ratio is not None
    try:
        found = doctor.best(program.hard, ratio[1], True)
        highest = f"is {program.seeking(ratio[1]).value(found.weights, found.variables):.6g}"
    except RiskoptError as failure:
        highest = f"is zero or less (its exact value was not found: {failure})"
    return InfeasibleError(
        f"No portfolio has a positive excess return: under the constraints, the highest "
        f"{ratio[1]!r} {highest}, and the ratio then rewards risk. Check the means and the "
        "risk-free rate, or minimise the risk instead."
    )
