"""Linear programs with tail measures, by the simplex method and scenario generation.

A tail is the least z + Σ rateₛ·max(lossₛ − z, 0) (Rockafellar and Uryasev 2000). Each scenario that
enters adds the row lossₛ − z ≤ uₛ. In the objective that row is simply soft, and needs no uₛ.
A mean difference gains tangent planes in the same way.

A scenario that is taken to be certain to lie in the tail adds lossₛ − z as a linear term. Should it
fall short, the opposite row enters, since max(u, 0) = u + max(−u, 0).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.kernels import drawdown_cuts, smoothed_tail
from riskopt.solvers.kernels.cutting_planes import Planes
from riskopt.solvers.kernels.scenarios import ScenarioSet, calm_guess
from riskopt.solvers.kernels.simplex import LinearProgram
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.terms.scenario_forms import MeanDifference, Tail
from riskopt.values import Array

_AT_LEAST = 30  # scenarios that may enter in a round
_FAR = 1e4  # a box for the weights, while too few scenarios leave them unbounded
Cuts = Planes | drawdown_cuts.Stretches


class _Measure(NamedTuple):
    """A tail in the linear program."""

    scenarios: ScenarioSet
    rates: Array
    owner: int | None
    """The constraint that it is part of; None for the objective."""
    threshold: int | None
    excesses: Array
    """Each scenario's variable for its loss beyond the threshold, or −1."""


def solve(standard: Standard, options: Options, hints: Sequence[Array] = ()) -> Result | None:
    """For linear functions and tails, soft or hard. None if it seems infeasible or unbounded."""
    lp, size, assets = LinearProgram(), standard.size, standard.assets
    low, high = standard.lower, standard.upper
    tails = [(j, c, ScenarioSet(form)) for j, c, form in standard.of_kind(Tail)]
    costs, band = standard.linear[0].copy(), _band(standard, tails, options)
    constant = standard.constant[0]
    if band is not None:
        _, c, scenarios = tails[0]
        form, sure = scenarios.form, c * scenarios.form.rates * scenarios.certain
        costs[:assets] -= sure @ form.returns
        constant += 0.0 if form.targets is None else sure @ form.targets
    lp.variables(costs, free=low != 0)
    floors, caps = np.flatnonzero(np.isfinite(low) & (low != 0)), np.flatnonzero(np.isfinite(high))
    bounded, sides = np.append(floors, caps), np.repeat([-1.0, 1.0], [len(floors), len(caps)])
    ends = np.append(low[floors], high[caps])
    bounds = lp.constraints(sides[:, None], sides * ends, columns=bounded[:, None])
    signs = np.where(np.isfinite(standard.row_upper), 1.0, -1.0)
    rows = lp.constraints(
        matrices.rows_times(standard.matrix, signs),
        np.where(signs > 0, standard.row_upper, -standard.row_lower),
        standard.row_penalty,
        standard.row_lower == standard.row_upper,
    )
    functions = lp.constraints(standard.linear[1:], -standard.constant[1:], standard.penalty[1:])
    measures = [
        _measure(lp, scenarios, c, int(functions[j - 1]) if j else None)
        for j, c, scenarios in tails
        if not drawdown_cuts.suits(scenarios.form)
    ]
    for measure in measures:
        if band is None:  # twice each tail, so that its threshold is bounded below
            guess = hints[0] if hints else calm_guess(measure.scenarios.form)
            _add(lp, measure, *measure.scenarios.enter_worst(guess, 2, 9))
        else:
            _add(lp, measure, *band)
    planes: list[Cuts] = [
        _stretches(lp, scenarios, c, int(functions[j - 1]) if j else None, hints)
        for j, c, scenarios in tails
        if drawdown_cuts.suits(scenarios.form)
    ]
    for j, c, spread in standard.of_kind(MeanDifference):
        unit = float(spread.returns.std()) or 1.0
        level = _auxiliaries(lp, np.array([c * unit]), int(functions[j - 1]) if j else None)
        planes.append(Planes(spread, int(level[0]), unit))
    if not _generate(lp, measures, planes, assets, options):
        return None
    evidence = lp.conditions(constant, slice(0, assets))
    x, binding = lp.x[:size].copy(), lp.y[bounds] != 0
    x[bounded[binding]] = ends[binding]  # by definition; the basis holds it only to rounding error
    of_bounds = np.bincount(bounded, sides * lp.y[bounds], size) + 0.0
    of_bounds -= np.where((low == 0) & (x == 0), evidence.reduced_costs[:size].clip(0), 0.0)
    of_functions = np.append(1.0, lp.y[functions])
    return Result(x, of_bounds, signs * lp.y[rows], of_functions, (evidence,), lp.iterations)


def _band(
    standard: Standard, tails: list[tuple[int, float, ScenarioSet]], options: Options
) -> tuple[Array, Array] | None:
    """Of a long tail, the scenarios nearest the threshold. Those beyond them become `certain`."""
    width = 2 * standard.assets + _AT_LEAST
    if not smoothed_tail.suits(standard):
        return None
    near = smoothed_tail.start(standard, 3 * width, options)
    return None if near is None else tails[0][2].enter_around([near], width)


def _auxiliaries(lp: LinearProgram, costs: Array, owner: int | None, free: bool = False) -> Array:
    return (
        lp.variables(costs, free)
        if owner is None
        else lp.variables(0 * costs, free, (owner, costs))
    )


def _measure(lp: LinearProgram, scenarios: ScenarioSet, c: float, owner: int | None) -> _Measure:
    form, threshold = scenarios.form, None
    if form.threshold:  # no drawdown is below zero
        cost = c * scenarios.unit * (1 - form.rates @ scenarios.certain)
        threshold = int(_auxiliaries(lp, np.array([cost]), owner, not form.path)[0])
    rates = c * scenarios.unit * form.rates
    return _Measure(scenarios, rates, owner, threshold, np.full(len(rates), -1))


def _stretches(
    lp: LinearProgram, scenarios: ScenarioSet, c: float, owner: int | None, hints: Sequence[Array]
) -> drawdown_cuts.Stretches:
    guess = hints[0] if hints else (calm := calm_guess(scenarios.form)) / calm.sum()
    return drawdown_cuts.Stretches(
        scenarios.form, scenarios.unit, lambda costs: _auxiliaries(lp, c * costs, owner), guess
    )


def _add(lp: LinearProgram, measure: _Measure, rows: Array, since: Array) -> None:
    scenarios, rates, owner, threshold, excesses = measure
    form, penalty = scenarios.form, np.full(len(rows), np.inf)
    others = [] if threshold is None else [np.full(len(rows), threshold)]
    if form.is_worst:
        pass
    elif owner is None and not form.path:
        penalty = rates[rows]
    else:
        new = rows[excesses[rows] < 0]
        excesses[new] = _auxiliaries(lp, rates[new], owner)
        others.append(excesses[rows])
    losses = form.exposures(rows, since) / scenarios.unit
    columns = np.column_stack([np.broadcast_to(np.arange(losses.shape[1]), losses.shape), *others])
    matrix = np.hstack([losses, -np.ones((len(rows), len(others)))])
    sides = np.where(scenarios.certain[rows], -1.0, 1.0)
    levels = -sides * form.offsets(rows, since) / scenarios.unit
    lp.constraints(sides[:, None] * matrix, levels, penalty, columns=columns)


def _grow(lp: LinearProgram, measures: list[_Measure], planes: list[Cuts], assets: int) -> bool:
    """Add the scenarios whose losses the last solve left out; False if there are none."""
    x, grown = lp.x, False
    for measure in measures:
        covered = np.where(measure.excesses < 0, 0, x[measure.excesses])
        covered += 0 if measure.threshold is None else x[measure.threshold]
        rows, since = measure.scenarios.enter_violated(x[:assets], covered, _AT_LEAST)
        if len(rows):
            grown = True
            _add(lp, measure, rows, since)
    for each in planes:
        grown |= each.grow(lp, x[:assets])
    return grown


def _generate(
    lp: LinearProgram, measures: list[_Measure], planes: list[Cuts], assets: int, options: Options
) -> bool:
    box = None
    while (solved := lp.solve(options)) is not None and not options.expired:
        if not solved and box is None:
            columns, signs = np.tile(np.arange(assets), 2), np.repeat([1.0, -1.0], assets)
            box = lp.constraints(
                signs[:, None], np.full(2 * assets, _FAR), columns=columns[:, None]
            )
        elif not (solved and _grow(lp, measures, planes, assets)):
            return solved and (box is None or not lp.y[box].any())
    return False
