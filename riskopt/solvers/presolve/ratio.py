"""The ratio transform (Charnes and Cooper 1962; Schaible 1974).

With y = t·x, the highest reward/risk is the least risk(y) for reward(y) = 1, once every constant
in the problem is multiplied by t.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import SolverError, UnboundedError
from riskopt.solvers import matrices
from riskopt.solvers.presolve.bridges import breakpoints_as_rows
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.shapes import plain_variance
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.standard import Lowered, Result, lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import FEASIBILITY, MOST_LEVERAGE, NO_RISK, RESOLUTION
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Evidence, Mapped
from riskopt.terms.forms import Affine, Root
from riskopt.terms.scenario_forms import MeanDifference, OfReturns, Tail
from riskopt.terms.variables import Named
from riskopt.values import Array

_REWARD = "\0reward"


def divisor(program: Program, y: Array, named: Named, t: float) -> float:
    """What turns the transformed optimum into a portfolio. It raises where nothing does.

    If the problem has no constants, as with a budget of zero alone, a solver may leave t anywhere.
    """
    if t * MOST_LEVERAGE > np.abs(y).max():
        return t
    usual = float(np.abs(y).sum()) / program.units.weights
    near, far = ((y / s, {n: v / s for n, v in named.items()}) for s in (usual, usual / 2))
    is_level = np.isclose(program.value(*near), program.value(*far), RESOLUTION, 0)
    if is_level and program.violation(*near) <= FEASIBILITY:
        return usual
    if np.isfinite(np.array(implied_bounds(lower(program).standard))[:, : program.size]).all():
        raise SolverError("the ratio transform gave no portfolio, though the weights are bounded")
    raise unattained()


def on_ratio(structure: Structure, evidence: Evidence, reward: float) -> Evidence:
    """A dual bound on the least risk, for so much reward, caps the ratio."""
    assert structure.ratio is not None
    program = structure.program
    constant, gain = program.objective.split()[1], abs(structure.ratio[0]) * reward
    return Mapped(
        evidence, lambda risk: program.direction * constant - gain / risk if risk > 0 else -np.inf
    )


def riskless() -> UnboundedError:
    """The error for a ratio whose risk can be brought to zero."""
    return UnboundedError(
        "The ratio has no highest value: some portfolio has a positive reward and no risk in "
        "this data. Give more rows, or leave out any asset that has no risk."
    )


def unattained() -> UnboundedError:
    """The error for a ratio whose supremum needs infinite leverage."""
    return UnboundedError(
        "The ratio nears its highest value only as leverage grows without limit. This happens when "
        "the least risky portfolio has no positive excess return. Bound the weights or Leverage(), "
        "or check the means and the risk-free rate."
    )


def is_volatility_ratio(structure: Structure) -> bool:
    """Whether the objective is the highest ratio of a linear reward to the volatility."""
    if structure.ratio is None:
        return False
    market = structure.program.market
    reward, risk = (side.fast_form(market) for side in structure.ratio[1:])
    plain = isinstance(risk, Root) and plain_variance(risk, market) is not None
    return plain and isinstance(reward, Affine)


def is_quadratic(structure: Structure) -> bool:
    """Whether the transform gives a quadratic program."""
    linear = is_volatility_ratio(structure) and all(r.is_linear for r in structure.program.rows)
    return linear and homogenised(structure) is not None


def homogenised(structure: Structure) -> Homogenised | None:
    """None unless the objective is a ratio, and every form in the problem is of degree one."""
    if not structure.is_ratio or structure.edits.made:
        return None
    assert structure.ratio is not None
    if "homogenised" not in (kept := vars(structure)):
        program, (_, reward, risk) = structure.program, structure.ratio
        row = Row(_REWARD, reward, ">=", np.zeros(1), program.market)
        sides = replace(
            program, objective=risk, maximize=False, rows=(*program.rows, row), objective_size=None
        )
        lowered = lower(sides)
        fits = lowered.standard.consists_of(Root, Tail, MeanDifference) and not any(
            np.any(form.square.centre) or form.square.constant
            for _, _, form in lowered.standard.of_kind(Root)
        )
        fits &= all(form.targets is None for _, _, form in lowered.standard.of_kind(OfReturns))
        kept["homogenised"] = Homogenised(sides, lowered) if fits else None
    found: Homogenised | None = kept["homogenised"]
    return found


class Homogenised:
    """The transformed problem, in y and then t. Bounds other than zero become rows."""

    def __init__(self, sides: Program, lowered: Lowered) -> None:
        self.sides, self._lowered = sides, lowered
        self._flat = breakpoints_as_rows(lowered.standard)
        flat, is_linear = self._flat.standard, sides.rows[-1].is_linear
        ends = np.append(flat.lower, flat.upper)
        moving = np.flatnonzero(np.isfinite(ends) & (ends != 0))
        self._bounded, is_lower = moving % flat.size, moving < flat.size
        rowed = flat.with_rows(
            matrices.selection(self._bounded, flat.size),
            np.where(is_lower, ends[moving], -np.inf),
            np.where(is_lower, np.inf, ends[moving]),
        )
        levels = np.where(np.isfinite(rowed.row_upper), rowed.row_upper, rowed.row_lower)
        row_lower, row_upper = rowed.row_lower - levels, rowed.row_upper - levels
        constant = np.zeros(len(flat.constant))
        if is_linear:
            at = lowered.rows[-1].indices
            row_lower[at] = row_upper[at] = 1
        else:
            constant[lowered.functions[-1].indices] = 1
        cone = replace(
            rowed, row_lower=row_lower, row_upper=row_upper, constant=constant,
            lower=np.where(flat.lower >= 0, 0, -np.inf), upper=np.where(flat.upper <= 0, 0, np.inf),
        )  # fmt: skip
        self.standard = cone.with_columns(
            "t", np.zeros(1), -levels[:, None], flat.constant[:, None]
        )

    def candidate(
        self, structure: Structure, result: Result, solver: str, backend: str = "direct"
    ) -> Candidate:
        """It raises where the ratio has no highest value."""
        assert structure.ratio is not None
        flat, sides, t, y = self._flat.standard, self.sides, float(result.x[-1]), result.x[:-1]
        if sides.budget is not None:  # so that the budget holds to the last digit
            t = float(y[: flat.assets].sum() / sides.budget.bound[0])
        t = divisor(structure.program, y[: flat.assets], self._lowered.variables(y), t)
        of_bounds, of_ends = result.of_bounds[:-1].copy(), result.of_rows[len(flat.row_lower) :]
        np.add.at(of_bounds, self._bounded, of_ends)
        x, held = y / t, self._bounded[of_ends != 0]
        if backend == "direct":  # at a vertex, a bound with a multiplier is that variable's value
            x[held] = np.where(of_ends[of_ends != 0] > 0, flat.upper[held], flat.lower[held])
        plain = result._replace(x=x, of_bounds=of_bounds).within(flat)
        found = self._lowered.candidate(self._flat.undo(plain), solver, backend)
        risk, gain = sides.value(found.weights, found.variables), float(sides.rows[-1].scale[0])
        if risk < NO_RISK * sides.scale * np.abs(found.weights).max():
            raise riskless()
        # The ratio is gain / (t × risk), and a bound moves t times as far in y as in x.
        rate = -structure.ratio[0] * gain / (t * risk**2)
        duals = {name: rate * dual for name, dual in found.duals.items() if name != _REWARD}
        evidence = tuple(on_ratio(structure, each, gain) for each in found.evidence)
        return replace(found, duals=duals, evidence=evidence)
