"""Failures that explain themselves: which constraints clash, and what would work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from riskopt.solvers.answer import GLOBAL, UnsupportedError
from riskopt.solvers.job import Find
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.ratio import NoRewardError
from riskopt.solvers.presolve.restate import restate
from riskopt.solvers.program import Program, Row, bind_row
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.verdict.check import period_hint, reads_covariance, singular_error
from riskopt.terms.base import Term
from riskopt.terms.linear import Exposure, Weights
from riskopt.terms.variance import Ridge
from riskopt.values import Array, brief

_SECONDS = 10.0  # for each side problem, so that explaining a failure cannot take long
_PROBE_LEVERAGE = 1e3


def of_failure(program: Program, options: Options, error: RiskoptError, find: Find) -> RiskoptError:
    """The error to show the user."""
    if isinstance(error, InfeasibleError):
        return of_infeasible(program, options, error, find)
    if isinstance(error, UnsupportedError):
        return error
    loose = isinstance(error, UnboundedError) or all(row.sense == "==" for row in program.hard)
    if loose and reads_covariance(program.objective) and program.market.risk.singular:
        return singular_error(program)
    if isinstance(error, UnboundedError):
        return _of_unbounded(program, options, error, find)
    # Solvers often stall, rather than say so, on a problem that is barely infeasible.
    clash = None if options.time_limit else _Doctor(program, options, find).clash(program.hard)
    return error if clash is None else of_infeasible(program, options, clash, find)


@dataclass(frozen=True)
class _Anything(Exposure):
    """An objective that every portfolio attains, so that a search ends at the first it finds."""

    def limits(self, market: Market) -> tuple[float, float]:
        return 0, 0


@dataclass(frozen=True, eq=False)
class _Excess(Term):
    """How far a row's bounds must all move for it to hold."""

    row: Row

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        row = self.row
        tree = row.term.expression(w, market)
        gap = (tree if row.keep is None else tree[row.keep]) - row.bound
        return cp.max(cp.abs(gap) if row.sense == "==" else row.sign * gap)


class _Doctor:
    def __init__(self, program: Program, options: Options, find: Find) -> None:
        self.program, self._options, self._find = program, options, find
        self._verdicts: dict[tuple[str, ...], RiskoptError | None] = {}

    def best(
        self, rows: Sequence[Row], objective: Term, maximize: bool = False
    ) -> tuple[Array, bool]:
        """The optimum under some rows, and whether it is proved."""
        options = Options(seed=self._options.seed, search=self._options.search, time_limit=_SECONDS)
        answer = self._find(Program(self.program.market, objective, maximize, tuple(rows)), options)
        return answer.weights, answer.optimality == GLOBAL

    def _verdict(self, rows: Sequence[Row]) -> RiskoptError | None:
        key = tuple(row.name for row in rows)
        if key not in self._verdicts:
            plain = Structure(restate(self.program.keeping(rows)).program)
            easy = not plain.nonconvex_rows and not plain.program.is_integer
            self._verdicts[key] = None
            try:
                self.best(rows, Ridge() if easy else _Anything(0))
            except RiskoptError as error:
                self._verdicts[key] = error
        return self._verdicts[key]

    def feasible(self, rows: Sequence[Row]) -> bool:
        """Whether a portfolio was found that meets these rows."""
        return self._verdict(rows) is None

    def clash(self, rows: Sequence[Row]) -> InfeasibleError | None:
        """The error, when these rows cannot hold together. A solver's failure shows no clash."""
        error = self._verdict(rows)
        return error if isinstance(error, InfeasibleError) else None

    def nearest(self, row: Row, conflict: Sequence[Row]) -> tuple[float, bool] | None:
        """By how much the row's bound must move, and whether that is proved the least.

        Under all the other constraints if they can hold, else under the rest of the conflict.
        """
        single = len(row.bound) == 1 and row.labels is None and row.sense != "=="
        objective, maximize = (row.term, row.sense == ">=") if single else (_Excess(row), False)
        for rows in (self.program.hard, conflict):
            try:
                w, proved = self.best(
                    [other for other in rows if other is not row], objective, maximize
                )
            except RiskoptError:
                continue
            value = row.value(w)
            worst = int(row.excess(value).argmax())
            return float(value[worst] - row.bound[worst]), proved
        return None


def of_infeasible(
    program: Program, options: Options, error: InfeasibleError, find: Find
) -> RiskoptError:
    """A minimal conflicting set, by dropping each constraint in turn (Chinneck 2008)."""
    doctor = _Doctor(program, options, find)
    if isinstance(error, NoRewardError) and doctor.clash(program.hard) is None:
        return _of_no_reward(doctor)
    if doctor.feasible(program.hard):
        if error.proved:
            return ModelError(
                f"The constraints can be met, but {brief(program.objective)} is undefined wherever "
                "they are. Check its domain, and that the returns are decimals."
            )
        return SolverError(
            "The constraints can be met, but the solver found no such point for this objective. "
            "Try another backend or solver, or search=Multistart(patience=None)."
        )
    conflict, proved = list(program.hard), error.proved
    for row in reversed(program.hard):
        rest = [other for other in conflict if other is not row]
        found = doctor.clash(rest) if rest else None
        if found is not None and (found.proved or not proved):
            conflict, proved = rest, found.proved
    names = [row.name for row in conflict]
    if proved:
        lines = [f"The model is infeasible (proved). These cannot hold together: {listing(names)}."]
    else:
        lines = [f"{error} No portfolio was found that meets these together: {listing(names)}."]
    nearest = {}
    for row in reversed(conflict):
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
    return InfeasibleError("\n".join(lines + period_hint(conflict)), names, proved, nearest)


def _figure(value: float) -> str:
    percent = f" ({value * 100:.4g}%)" if 1e-9 < abs(value) < 0.999 else ""
    return f"{0.0 if abs(value) < 1e-9 else value:.6g}{percent}"


def _of_no_reward(doctor: _Doctor) -> InfeasibleError:
    program = doctor.program
    ratio = Structure(program).ratio
    assert ratio is not None
    reward = ratio[1]
    highest = reward.evaluate(doctor.best(program.hard, reward, True)[0], program.market)
    return InfeasibleError(
        f"No portfolio has a positive excess return: under the constraints, the highest {reward!r} "
        f"is {highest:.6g}, and the ratio then rewards risk. Check the means and the risk-free "
        "rate, or minimise the risk instead.",
        proved=True,
    )


def _of_unbounded(
    program: Program, options: Options, error: UnboundedError, find: Find
) -> UnboundedError:
    """Solve again inside a wide box, to see which positions run away."""
    if Structure(program).ratio is not None:
        return error
    market = program.market
    box = [Weights() >= -_PROBE_LEVERAGE, Weights() <= _PROBE_LEVERAGE]
    rows = (*program.rows, *(bind_row(side, f"box {side.sense}", market) for side in box))
    try:
        w = find(replace(program, rows=rows), options.inner()).weights
    except RiskoptError as failure:
        cause = (
            f"no constraint limits the size of the weights (the probe for which failed: {failure})"
        )
    else:
        sides = [
            f"{side} {listing(market.assets[sign * w > _PROBE_LEVERAGE / 10], 5)}"
            for side, sign in (("long", 1), ("short", -1))
            if (sign * w > _PROBE_LEVERAGE / 10).any()
        ]
        cause = f"nothing limits going {' and '.join(sides) or 'further'}"
    return UnboundedError(
        f"The model is unbounded: {brief(program.objective)} improves without limit, because "
        f"{cause}. Bound Weights() or Leverage(), or add a limit on risk."
    )
