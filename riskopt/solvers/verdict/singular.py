"""What a singular covariance does to a problem: an error where it has no answer, else a note."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.errors import DataError
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import FLAT_DIRECTION, NO_RISK, NULL_SPACE
from riskopt.terms.base import Term
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variables import Named
from riskopt.values import Array


def reads_covariance(term: Term) -> bool:
    """Whether the term has a variance, or its root, in it."""
    return any(
        any(map(reads_covariance, part.sides()))
        if isinstance(part, RatioTerm)
        else part.is_covariance_risk
        for _, part in term.split()[0]
    )


def only_cash_is_riskless(program: Program) -> bool:
    market = program.market
    if market.cash is None or market.risk.diagonal[market.risky == 0].any():
        return False
    return _rank(market.risk) == program.size - 1


def singular_error(program: Program, limited: bool = False) -> DataError:
    """Why a singular covariance leaves no answer. Under limits, only a ratio can have none."""
    market = program.market
    if only_cash_is_riskless(program):
        return DataError(
            f"{market.cash!r} has no risk, so holding more of it improves the objective without "
            "end. Deduct its return, as in Sharpe(risk_free=...), or bound its weight."
        )
    rank = _rank(market.risk)
    rows = f" from {len(market.dates)} rows" if market.has_returns else ""
    cause = (
        "portfolios within the constraints show a reward and no risk, so the ratio has no highest "
        "value. Use"
        if limited
        else "long-short books show no risk, and nothing in the model limits their size. Bound the "
        "weights or Leverage(), use"
    )
    return DataError(
        f"The covariance is singular (rank {rank} for {program.size} assets{rows}): some {cause} "
        "covariance=LedoitWolf(), or give more rows."
    )


def posedness_notes(program: Program, w: Array, named: Named) -> list[str]:
    """Raise when riskless portfolios can be added to `w` without end; note a riskless answer."""
    if not reads_covariance(program.objective):
        return []
    risk = program.market.risk
    riskless = w @ risk.times(w) < NO_RISK * (risk.diagonal @ (w * w))
    if (not riskless and _is_boxed(program)) or not risk.singular:
        return []
    equalities = [r.affine for r in program.hard if r.sense == "==" and r.affine is not None]
    assets, root = _riskless_candidates(risk)
    blocks = [root, *(rows.dense(program.size)[:, assets] for rows in equalities)]
    free = linalg.null_space(
        np.vstack([b / (np.abs(b).max(initial=0) or 1) for b in blocks]), rcond=NULL_SPACE
    )
    if free.size:
        step = np.zeros(program.size)
        step[assets] = free.sum(axis=1) * np.abs(w).max(initial=program.units.weights)
        step /= FLAT_DIRECTION
        for far in (w + step, w - step):
            loss = program.direction * (program.value(far, named) - program.value(w, named))
            if (
                program.violation(far, named) < FLAT_DIRECTION
                and loss < FLAT_DIRECTION * program.scale
            ):
                raise singular_error(program)
    if not riskless:
        return []
    return [
        "The covariance is singular, and these weights show no variance under it. Others may do "
        "as well, and their true risk is not zero: consider covariance=LedoitWolf()."
    ]


def _is_boxed(program: Program) -> bool:
    """Whether a budget and a one-sided bound on every weight keep the weights finite."""
    return program.budget is not None and any(
        row.affine is not None and row.affine.picks is not None and len(row.bound) == program.size
        for row in program.hard
    )


def _riskless_candidates(risk: Covariance) -> tuple[Array, Array]:
    """The assets that a riskless portfolio may hold, and a root of their covariance."""
    if isinstance(risk, LowRankCovariance):
        assets = np.flatnonzero(risk.bare)
        return assets, risk.take(assets).loadings
    return np.arange(len(risk.diagonal)), risk.root


def _rank(risk: Covariance) -> int:
    assets, root = _riskless_candidates(risk)
    return len(risk.diagonal) - len(assets) + int(np.linalg.matrix_rank(root) if root.size else 0)
