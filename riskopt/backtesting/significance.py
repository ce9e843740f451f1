"""Studentised circular-block bootstrap tests for a difference in (modified) Sharpe ratio."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.labels import as_floats
from riskopt.errors import DataError
from riskopt.estimators.cornish_fisher import VaRExpansion
from riskopt.values import Array, number, whole_number

_MOST_CELLS = 1_000_000
_STEP = 1e-20


class Difference(NamedTuple):
    """The first ratio less the second, per period, and the two-sided p-value of no difference."""

    difference: float
    standard_error: float
    p_value: float


def sharpe_test(
    first: Any,
    second: Any,
    *,
    modified: bool = False,
    alpha: float = 0.01,
    block: int = 5,
    draws: int = 1000,
    seed: int = 0,
) -> Difference:
    """Test whether two series of excess returns, on the same rows, have the same Sharpe ratio.

    After Ledoit and Wolf (2008), and Ardia and Boudt (2015) for the modified ratio. Blocks of rows
    are drawn for both series together, and each draw is divided by its own standard error.

    Args:
        modified: Test the mean over the modified VaR instead.
        alpha: The tail probability of the modified VaR.
        block: Rows in a block.
        draws: Bootstrap samples.
        seed: Seeds the draws.
    """
    for name, value, low in (("block", block, 1), ("draws", draws, 1), ("seed", seed, 0)):
        whole_number(value, name, low)
    number(alpha, "alpha", lambda p: 0 < p < 1, "a probability between 0 and 1")
    pair = _pair(first, second, block)
    expansion = VaRExpansion(alpha) if modified else None
    orders = np.arange(1, 5 if modified else 3)
    powers = ((pair / pair.std(axis=0))[:, :, None] ** orders).reshape(len(pair), -1)
    blocks = np.mean([np.roll(powers, -lag, axis=0) for lag in range(block)], axis=0)
    count = len(pair) // block
    with np.errstate(all="ignore"):
        difference, spread = (float(x[0]) for x in _studentised(blocks[None], expansion))
        if not np.isfinite(difference):
            raise DataError(
                "A modified VaR is not a loss here, so the modified Sharpe ratio is undefined. "
                "Test the plain ratio, or give more rows."
            )
        error = spread / (len(pair) / block) ** 0.5
        if max(abs(difference), error) < 1e-12:  # one series, up to scale
            return Difference(0.0, 0.0, 1.0)
        rng, chunk, beyond = np.random.default_rng(seed), max(1, _MOST_CELLS // count // 8), 0
        for done in range(0, draws, chunk):
            picks = rng.integers(len(pair), size=(min(chunk, draws - done), count))
            found, spreads = _studentised(blocks.take(picks, axis=0), expansion)
            # A draw with no defined ratio counts against rejection.
            within = np.abs(found - difference) * error < abs(difference) * spreads / count**0.5
            beyond += int((~within).sum())
    return Difference(difference, error, (beyond + 1) / (draws + 1))


def _pair(first: Any, second: Any, block: int) -> Array:
    labelled = isinstance(first, pd.Series) and isinstance(second, pd.Series)
    one, other = as_floats(first, "the returns"), as_floats(second, "the returns")
    if (
        one.ndim != 1
        or one.shape != other.shape
        or (labelled and not first.index.equals(second.index))
    ):
        raise DataError("The test takes two series on the same rows. Cut them to those they share.")
    pair = np.column_stack([one, other])
    if len(pair) < 4 * block:
        raise DataError(
            f"{len(pair)} rows are too few for blocks of {block}. Give at least {4 * block} rows, "
            "or lower block."
        )
    if not np.isfinite(pair).all() or not np.ptp(pair, axis=0).all():
        raise DataError("A series has missing or constant returns, so it has no Sharpe ratio.")
    return pair


def _ratio(raw: Array, expansion: VaRExpansion | None) -> Array:
    """From raw moments, which lie along the last axis."""
    mean, second = raw[..., 0], raw[..., 1]
    variance = second - mean**2
    if expansion is None:
        return np.asarray(mean / variance**0.5)
    third = raw[..., 2] - 3 * mean * second + 2 * mean**3
    fourth = raw[..., 3] - 4 * mean * raw[..., 2] + 6 * mean**2 * second - 3 * mean**4
    loss = expansion.spread((variance, third, fourth)) - mean
    return np.where(loss.real > 0, mean / loss, np.nan)


def _studentised(blocks: Array, expansion: VaRExpansion | None) -> tuple[Array, Array]:
    """For each sample of block means: the difference, and its influence's spread over blocks."""
    raw = np.full(blocks.shape[1], 1 / blocks.shape[1]) @ blocks  # faster than mean(axis=1)
    size = raw.shape[1]
    nudged = raw[:, None, :] + 1j * _STEP * np.eye(size)
    found = _ratio(nudged[..., : size // 2], expansion) - _ratio(
        nudged[..., size // 2 :], expansion
    )
    influence = (blocks @ (found.imag / _STEP)[:, :, None])[..., 0]
    return found[:, 0].real, influence.std(axis=1)
