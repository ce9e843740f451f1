"""SiMPA for one horizon: simulate, run the rules, regress, and split the risk."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskopt.attribution.exposures import elastic_net
from riskopt.attribution.held import asset_parts
from riskopt.attribution.measures import Measure, series_parts
from riskopt.attribution.simulators import FittedSimulator, Simulator
from riskopt.attribution.tables import Rows
from riskopt.attribution.walk import Outcome, Position, Walker, distinct
from riskopt.errors import ModelError
from riskopt.estimators.cornish_fisher import is_quantile, shape_of
from riskopt.limits import require_within
from riskopt.values import Array, Value

_JACKKNIFE_GROUPS = 20
# Paths are drawn in batches of about this many returns, which bounds the memory.
_BATCH = 1_000_000
_FEWEST_IN_BATCH = 100


@dataclass(frozen=True)
class Simpa(Value):
    """What every window of a run shares."""

    measure: Measure
    rows: Rows
    simulator: Simulator
    horizon: int
    paths: int
    log: bool
    seed: int

    def __post_init__(self) -> None:
        if not isinstance(self.simulator, Simulator):
            raise ModelError(
                "simulator must be Gaussian(), BlockBootstrap(), Chicago() or your own "
                f"Simulator; got {self.simulator!r}."
            )
        self._count("horizon")
        self._count("seed", 0)
        self._choice("log", (False, True))
        # The regression needs more paths than factors.
        self._count("paths", max(2 * _JACKKNIFE_GROUPS, 2 * len(self.rows.codes)))
        held = max(self.paths, self.horizon * min(self.paths, _FEWEST_IN_BATCH))
        require_within(
            held * len(self.rows.codes), "numbers", "Assets times paths, or times 100 horizons,"
        )


class Figures(NamedTuple):
    """A window's results that are averaged over windows."""

    cells: Array
    replicates: Array  # rows × moments × jackknife groups
    sqrt_time: Array
    exposures: Array
    intercept: Array
    weights: Array


class Window(NamedTuple):
    """One rule's risk over one horizon."""

    figures: Figures
    flat: bool
    outside_domain: bool
    below_var: bool
    ruined: int
    risk_notes: tuple[str, ...]
    notes: tuple[str, ...]


def evaluate(
    run: Simpa, fitted: FittedSimulator, starts: Sequence[tuple[Walker, Position]]
) -> list[Window]:
    """Each rule's window. The rules meet the same paths, so their differences are more exact."""
    outcomes: list[list[Outcome]] = [[] for _ in starts]
    notes: list[list[str]] = [[] for _ in starts]
    for draws in _batches(run, fitted, starts[0][1].row):
        if (draws < -1).any():
            draws = np.maximum(draws, -1.0)
            for own in notes:
                own.append("Some simulated asset returns were below −100%, and were set to −100%.")
        for (walker, at), found, own in zip(starts, outcomes, notes, strict=True):
            found.append(walker.branch(at, draws, own))
    return [_window(run, fitted, found, own) for found, own in zip(outcomes, notes, strict=True)]


def _batches(run: Simpa, fitted: FittedSimulator, row: int) -> Iterator[Array]:
    # The seed comes from the window's place in the data, never from the worker.
    rng, assets = np.random.default_rng([run.seed, row]), len(run.rows.codes) - 1
    most = max(_BATCH // (run.horizon * assets), _FEWEST_IN_BATCH)
    for done in range(0, run.paths, most):
        shape = (run.horizon, min(most, run.paths - done), assets)
        draws = np.asarray(fitted.draw(shape[0], shape[1], rng), dtype=float)
        if draws.shape != shape or not np.isfinite(draws).all():
            raise ModelError(
                f"{run.simulator!r} must draw finite returns of horizon × paths × assets, {shape}; "
                f"it gave shape {draws.shape} with {(~np.isfinite(draws)).sum()} that are not "
                "finite. Check it, or shorten the horizon."
            )
        yield draws


def _window(run: Simpa, fitted: FittedSimulator, found: list[Outcome], notes: list[str]) -> Window:
    measure, rows = run.measure, run.rows
    portfolio = np.concatenate([outcome.portfolio for outcome in found])
    factors = np.concatenate([outcome.factors for outcome in found])
    ruined = int((portfolio <= -1).sum())
    if run.log:
        if lost := int(((portfolio <= -1) | (factors <= -1).any(axis=1)).sum()):
            raise ModelError(
                f"On {lost} of {run.paths} paths the rule, or one of its positions, loses "
                "everything, which has no log return. Use log=False, or less leverage."
            )
        portfolio, factors = np.log1p(portfolio), np.log1p(factors)
    slopes, converged = elastic_net(factors, portfolio)
    if not converged:
        notes.append("The elastic net did not converge; the residual row holds what it missed.")
    # The residual keeps the intercept as its mean, so the columns sum to the portfolio's return.
    residual = portfolio - factors @ slopes
    gains = np.column_stack([factors * slopes, residual])
    parts = series_parts(gains, measure.ddof)
    # Rows are summed first, so that a jackknife over sectors costs less than one over assets.
    by_row, group = rows.gather(gains.T).T, np.arange(run.paths) % _JACKKNIFE_GROUPS
    replicates = [
        measure.split(series_parts(by_row[group != left_out], measure.ddof))
        for left_out in range(_JACKKNIFE_GROUPS)
    ]
    weights = sum(outcome.weights.sum(axis=0) for outcome in found) / run.paths
    figures = Figures(
        cells=rows.gather(measure.split(parts)),
        replicates=np.stack(replicates, axis=-1),
        sqrt_time=rows.gather(_sqrt_time(run, fitted, found)),
        exposures=np.append(slopes, residual.std(ddof=1)),
        intercept=np.asarray(residual.mean()),
        weights=rows.gather(np.append(weights, 0.0)),
    )
    outside = measure.modified and not parts.flat and not is_quantile(*shape_of(parts.moments))
    risk_notes, below_var = tuple(measure.notes(parts)), measure.breaks_down(parts)
    return Window(figures, parts.flat, outside, below_var, ruined, risk_notes, distinct(notes))


def _sqrt_time(run: Simpa, fitted: FittedSimulator, found: list[Outcome]) -> Array:
    """One period's table at the opening weights: the mean times h, and the rest times √h."""
    exact = fitted.one_period()
    if exact is None:
        gains = np.concatenate([outcome.first_gains for outcome in found])
        parts = series_parts(gains, run.measure.ddof)
    else:
        parts = asset_parts(run.measure, found[0].first_weights, exact)
    cells = run.measure.split(parts) * run.horizon ** np.array([1, 0.5, 0.5, 0.5])
    return np.vstack([cells, np.zeros(cells.shape[1])])
