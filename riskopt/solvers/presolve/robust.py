"""A robust volatility as a plain one, on one more column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.presolve.step import Reformulation
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.standard import Part, Separable, Standard
from riskopt.terms.forms import Piecewise, Quadratic, RobustRoot, Root
from riskopt.values import Array


def robust_as_roots(standard: Standard) -> Reformulation:
    """√(q(w) + (σ'|w|)²) becomes √(q(w) + σ̄²s²), with the constraint σ'|w|/σ̄ ≤ s.

    σ̄ is the mean of σ. The kernels' quadratics read the weights alone, so s joins them, as an asset
    that is independent of the others. A form with other variables is therefore left as it is.
    """
    robust = [part for part in standard.parts if isinstance(part.form, RobustRoot)]
    known = standard.consists_of(Quadratic, Root, Piecewise, RobustRoot)
    if not (robust and known) or standard.size > standard.assets:
        return Reformulation(standard)
    size, count, (breakpoints, rises, _) = standard.size, len(robust), standard.separable
    means = np.array([part.form.spreads.mean() for part in robust])
    rates = np.array([part.form.spreads for part in robust]) / means[:, None]
    if breakpoints.any(axis=1).all():
        breakpoints, rises = (
            np.pad(breakpoints, ((0, 1), (0, 0))),
            np.pad(rises, ((0, 0), (0, 1), (0, 0))),
        )
    rises = np.pad(rises, ((0, count), (0, 0), (0, count)))
    rises[-count:, breakpoints.any(axis=1).argmin(), :size] = 2 * rates
    linear = np.pad(standard.linear, (0, count))
    linear[-count:] = -np.hstack([rates, np.eye(count)])
    widest = np.where(rates > 0, np.maximum(-standard.lower, standard.upper), 0)
    own = iter(np.diag(means**2))
    parts = (
        Part(j, c, _widened(form, next(own) if isinstance(form, RobustRoot) else 0 * means))
        for j, c, form, *_ in standard.parts
    )
    wider = replace(
        standard,
        blocks={WEIGHTS: slice(0, size + count)},
        lower=np.pad(standard.lower, (0, count)),
        upper=np.append(standard.upper, 2 * (rates * widest).sum(axis=1)),
        integer=np.pad(standard.integer, (0, count)),
        matrix=matrices.beside([standard.matrix, np.zeros((len(standard.row_lower), count))]),
        linear=linear,
        constant=np.pad(standard.constant, (0, count)),
        penalty=np.append(standard.penalty, np.full(count, np.inf)),
        separable=Separable(np.pad(breakpoints, ((0, 0), (0, count))), rises),
        parts=tuple(parts),
    )
    return Reformulation(wider, lambda result: result.within(standard))


def _widened(form: Quadratic | Root | RobustRoot | Piecewise, variances: Array) -> object:
    """The form on more columns, which have these variances in it."""
    more = np.zeros(len(variances))
    if isinstance(form, Root | RobustRoot):
        square = form.square
        return Root(_widened(square, variances / square.factor))  # type: ignore[arg-type]
    if isinstance(form, Piecewise):
        arrays = form.breakpoints, form.above, form.below, form.impact
        return Piecewise(*(np.append(each, more) for each in arrays))  # type: ignore[arg-type]
    centre = np.append(form.centre, more) if np.ndim(form.centre) else form.centre
    return replace(form, risk=form.risk.extended(variances), centre=centre)
