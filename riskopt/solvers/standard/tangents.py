"""Evidence on a kernel's point, from planes below the form's own functions.

A kernel gives the multipliers, the share of each breakpoint's rise, and the factor exposures at
which a variance is linearised. Whatever numbers those are, the bound is a true one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers.standard.form import Result, Standard
from riskopt.solvers.tolerances import KKT_RESIDUAL
from riskopt.solvers.verdict.evidence import Multipliers
from riskopt.terms.forms import Piecewise, Quadratic, Smooth
from riskopt.values import Array

Exposures = Mapping[int, Array]
"""Values near L @ x, by the identity of a factor model's exposures."""


def conditions_at(standard: Standard, point: Result, exposures: Exposures) -> Result:
    """The point with its evidence, and with the multipliers of the bounds that it lies on."""
    y = np.append(point.of_functions[1:], point.of_rows)
    evidence = _conditions(standard, point.x, *_planes(standard, point, exposures), y)
    reduced = evidence.reduced_costs
    held = np.abs(point.x - np.where(reduced > 0, standard.lower, standard.upper)) <= KKT_RESIDUAL
    return point._replace(of_bounds=-reduced * held, evidence=(evidence,))


def proves_infeasible(standard: Standard, point: Result, exposures: Exposures) -> bool:
    """Whether the hard constraints' multipliers are a Farkas certificate.

    They are if their dual bound on an objective of zero is positive, by more than rounding error.
    """
    values, gradients = _planes(standard, point, exposures)
    values[0], gradients[0] = 0, 0
    y = np.append(point.of_functions[1:], point.of_rows) * np.isinf(_penalties(standard))
    evidence = _conditions(standard, point.x, values, gradients, y / (np.abs(y).max() or 1))
    return evidence.dual_bound > KKT_RESIDUAL * float(np.abs(evidence.y).sum())


def _penalties(standard: Standard) -> Array:
    return np.append(standard.penalty[1:], standard.row_penalty)


def _conditions(
    standard: Standard, x: Array, values: Array, gradients: Array, y: Array
) -> Multipliers:
    """A soft constraint costs at least what any multiplier within its penalty charges."""
    penalties = _penalties(standard)
    evidence = standard.conditions(x, values, gradients, y.clip(-penalties, penalties))
    return replace(evidence, hard=np.isinf(penalties))


def _planes(standard: Standard, point: Result, exposures: Exposures) -> tuple[Array, Array]:
    """For each function, the value at x and the gradient of a plane that lies nowhere above it."""
    assert point.shares is not None
    x, (breakpoints, rises, _) = point.x, standard.separable
    counted = rises * point.shares[: len(breakpoints)].clip(0, 1)
    values = standard.constant + standard.linear @ x
    values += counted.reshape(len(values), -1) @ (x - breakpoints).ravel()
    gradients = standard.linear + counted.sum(axis=1)
    for j, c, form, _, block in standard.parts:
        value, gradient = _plane(form, x[standard.blocks[block]], exposures)
        values[j] += c * value
        gradients[j, standard.blocks[block]] += c * gradient
    return values, gradients


def _plane(form: object, w: Array, exposures: Exposures) -> tuple[float, Array]:
    if isinstance(form, Piecewise):  # as a part it has only impact
        moves = w - form.breakpoints
        roots = form.impact * np.copysign(np.sqrt(np.abs(moves)), moves)
        return float(roots @ moves), 1.5 * roots
    if isinstance(form, Quadratic) and isinstance(form.risk, LowRankCovariance):
        root, matrix = form.risk.factored
        if (near := exposures.get(id(matrix))) is not None:
            # |Lm|² ≥ 2u'Lm − |u|² for any u.
            moves, u = w - form.centre, near - root @ (matrix @ (form.centre + 0 * w))
            common, own = u @ root @ matrix, form.risk.specific * moves
            value = (2 * common + own) @ moves - u @ u + form.constant
            return form.factor * float(value), 2 * form.factor * (common + own)
    assert isinstance(form, Smooth)
    return form.value(w), form.gradient(w)
