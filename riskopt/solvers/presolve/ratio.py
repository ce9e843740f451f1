"""The ratio transform (Charnes and Cooper 1962; Schaible 1974).

With y = t·w, the highest reward/risk is the least risk(y) for reward(y) = 1, once every
constant in the problem is multiplied by t.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import UnboundedError
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.shapes import plain_variance
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Evidence, Mapped
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Root, Rows, Smooth
from riskopt.terms.linear import LinearTerm
from riskopt.terms.variance import Variance
from riskopt.values import Array

_MOST_LEVERAGE = 1e6


def untransformed(y: Array, t: float, risk: float) -> Array:
    """The weights, from the optimum of the transformed problem and its relative risk."""
    if risk < 1e-9:
        raise riskless()
    if t * _MOST_LEVERAGE <= np.abs(y).max():
        raise unattained()
    return y / t


def on_ratio(structure: Structure, evidence: Evidence, reward: float, power: float) -> Evidence:
    """A floor on the least risk (or on its square, for a power of ½) caps the ratio."""
    assert structure.ratio is not None
    program = structure.program
    constant, gain = program.objective.split()[1], abs(structure.ratio[0]) * reward

    def back(floor: float) -> float:
        return program.direction * constant - gain / floor**power if floor > 0 else -np.inf

    return Mapped(evidence, back)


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


@dataclass(frozen=True)
class GivenRows(LinearTerm):
    """Coefficients that a reformulation has worked out."""

    form: Affine | Rows
    __hash__ = object.__hash__  # so that no two are compared, array by array

    def labels(self, market: Market) -> pd.Index | None:
        return pd.RangeIndex(len(self.form.offset)) if isinstance(self.form, Rows) else None

    def fast_form(self, market: Market) -> Affine | Rows:
        return self.form


def is_volatility_ratio(structure: Structure) -> bool:
    """Whether the aim is the highest ratio of a linear reward to the volatility."""
    if structure.ratio is None:
        return False
    market = structure.program.market
    reward, risk = (side.fast_form(market) for side in structure.ratio[1:])
    plain = isinstance(risk, Root) and plain_variance(risk, market) is not None
    return plain and isinstance(reward, Affine)


def is_quadratic(structure: Structure) -> bool:
    """Whether the transform gives a quadratic program."""
    plain = structure.linear_rows and structure.program.budget is not None
    return plain and is_volatility_ratio(structure)


def as_quadratic(structure: Structure) -> Step:
    """The ratio as a quadratic program. The budget gives t = 1'y / budget."""
    assert structure.ratio is not None
    program, (coefficient, reward, risk) = structure.program, structure.ratio
    market, budget = program.market, program.budget
    gain, spread = reward.fast_form(market), risk.fast_form(market)
    assert budget is not None
    assert isinstance(gain, Affine)
    assert isinstance(spread, Root)
    total = float(budget.bound[0])
    to_t = np.full(program.size, 1 / total)
    others = [row for row in program.rows if row is not budget]
    excess = gain.coefficients + gain.offset * to_t
    excess_size = float(np.abs(excess).max()) or 1.0

    def fixed(name: str, coefficients: Array, sense: str, level: float) -> Row:
        return Row(name, GivenRows(Affine(coefficients)), sense, np.array([level]), market)

    rows = [_homogeneous(row, to_t) for row in others]
    rows += [fixed(budget.name, excess / excess_size, "==", 1.0), fixed("", to_t, ">=", 0.0)]

    def undo(found: Candidate) -> Candidate:
        y, objective = found.weights, program.form
        assert isinstance(objective, Smooth)
        t, variance = float(to_t @ y), float(y @ market.risk.times(y))
        w = untransformed(y, t, variance / (float(market.risk.diagonal @ (y * y)) or 1.0))
        factor = -coefficient * gain.value(w) / spread.value(w) * t / (2 * variance)
        duals = {row.name: factor * found.duals.get(row.name, np.nan * row.bound) for row in others}
        # The objective's gradient is Σ dual × row, and along w that leaves one unknown.
        along = sum(
            duals[r.name] @ (r.affine.value(w) - r.affine.offset) for r in others if r.affine
        )
        duals[budget.name] = np.array([(objective.gradient(w) @ w - along) / total])
        size = excess_size / spread.square.factor**0.5
        evidence = tuple(on_ratio(structure, each, size, 0.5) for each in found.evidence)
        return replace(found, weights=w, duals=duals, evidence=evidence)

    return Step(Program(market, Variance(), False, tuple(rows)), undo)


def _homogeneous(row: Row, to_t: Array) -> Row:
    assert row.affine is not None
    level = row.bound - row.affine.offset
    zero = np.zeros(len(level))
    form = replace(row.affine, offset=zero)
    if level.any():
        form = Rows(zero, row.affine.dense(len(to_t)) - np.outer(level, to_t))
    term: Term = GivenRows(form)
    return replace(row, term=term, bound=zero, keep=None)
