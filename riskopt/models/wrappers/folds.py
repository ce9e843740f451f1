"""K-fold cross-validation over time: the folds, and the scores of portfolios on held-out rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import DataError, RiskoptError
from riskopt.estimators.cornish_fisher import VaRExpansion
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import placed, solved
from riskopt.solvers.options import Options
from riskopt.values import Array


class Fold(NamedTuple):
    """A market without one stretch of rows, and that stretch."""

    train: Market
    test: Array


class Trial(NamedTuple):
    """Candidate portfolios, a row each, fitted on a fold."""

    fold: Fold
    weights: Array

    @property
    def returns(self) -> Array:
        return np.asarray(self.weights @ self.fold.test.T)


def folds_of(market: Market, count: int) -> list[Fold]:
    """`count` consecutive stretches of nearly equal length. Strategies share their fits."""

    def build() -> list[Fold]:
        returns = market.return_matrix
        rows = np.arange(len(returns))
        if len(rows) < 2 * count:
            raise DataError(
                f"{len(rows)} rows are too few for {count} folds of two rows or more. Give more "
                "rows, or lower folds."
            )
        return [
            Fold(market.subset(np.delete(rows, out)), returns[out])
            for out in np.array_split(rows, count)
        ]

    return market.cached(("folds", count), build)


def fitted(
    strategies: Sequence[Strategy], market: Market, count: int, options: Options
) -> tuple[list[Trial], list[str]]:
    """Every strategy on every fold, and notes. A minority of folds may fail and be left out."""
    trials, errors, options = [], [], options.for_fold()
    folds = folds_of(market, count)
    for number, fold in enumerate(folds, start=1):
        try:
            found = [
                solved(each, fold.train, options, folds[0].train).weights.to_numpy()
                for each in strategies
            ]
        except RiskoptError as error:
            errors.append(placed(error, f"In fold {number} of {count}"))
            if 2 * len(errors) >= count:
                raise errors[0] from None
        else:
            trials.append(Trial(fold, np.array(found)))
    notes = [f"Cross-validation left out a fold that failed. {error}" for error in errors]
    if market.risk is not market.sample_risk:
        notes.append("The market's covariance was given, so every fold used it unchanged.")
    return trials, notes


def _pooled(trials: Sequence[Trial]) -> Array:
    return np.hstack([trial.returns for trial in trials])


def _modified_sharpe(trials: Sequence[Trial], alpha: float) -> Array:
    returns = _pooled(trials)
    mean = returns.mean(axis=1)
    centred = returns - mean[:, None]
    square = centred * centred
    moments = [np.einsum("ct,ct->c", square, other) for other in (centred, square)]
    central = np.array([square.sum(axis=1), *moments]) / returns.shape[1]
    loss = VaRExpansion(alpha).spread(central) - mean
    return np.where(loss > 0, -mean / loss, np.nan)


def _sharpe(trials: Sequence[Trial], alpha: float) -> Array:
    returns = _pooled(trials)
    return np.asarray(-returns.mean(axis=1) / returns.std(axis=1))


def _variance(trials: Sequence[Trial], alpha: float) -> Array:
    """Flint and Landman (2020), (25) and (26), about each portfolio's mean in training."""
    misses = (t.returns - (t.weights @ t.fold.train.mean_vector)[:, None] for t in trials)
    return np.asarray(np.mean([(miss * miss).mean(axis=1) for miss in misses], axis=0))


def contribution_gaps(trials: Sequence[Trial], budgets: Array | None = None) -> Array:
    """Flint and Landman (2020), (27): squared gaps between pairs of held-out risk contributions."""
    gaps = []
    for fold, weights in trials:
        cov = np.atleast_2d(np.cov(fold.test, rowvar=False))
        parts = weights * (weights @ cov)
        if budgets is not None:
            parts = parts[:, budgets > 0] / (len(budgets) * budgets[budgets > 0])
        gaps.append(parts.shape[1] ** 2 * parts.var(axis=1))
    return np.asarray(np.mean(gaps, axis=0))


LOSSES: dict[str, Callable[[Sequence[Trial], float], Array]] = {
    "modified_sharpe": _modified_sharpe,
    "sharpe": _sharpe,
    "variance": _variance,
    "risk_parity": lambda trials, alpha: contribution_gaps(trials),
}


def losses(trials: Sequence[Trial], score: str, alpha: float) -> Array:
    """A figure for each candidate; less is better, and NaN is undefined."""
    with np.errstate(all="ignore"):
        return LOSSES[score](trials, alpha)


def least(found: Array, score: str) -> int:
    """The position of the best candidate; the first, among equals."""
    if np.isnan(found).all():
        raise DataError(
            f"The score {score!r} is not defined for any candidate on the held-out rows, as when "
            "they show no loss. Use score='variance', or give more rows."
        )
    return int(np.nanargmin(found))
