"""Whether the best of several strategies is more than the luckiest."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from riskopt.errors import DataError, ModelError
from riskopt.limits import LIMITS
from riskopt.values import Array, number

_MOST_BLOCKS = int(LIMITS["blocks"])
_NO_SPREAD = 1e-12  # a variance this far below the mean square is rounding error


def deflated_sharpe(excess: Array, trials: float | None) -> tuple[Array, float]:
    """Each column's deflated Sharpe ratio, and the threshold S₀, per period.

    With V the variance of the Sharpe ratios over N trials, and γ Euler's constant, the best of N
    with no skill is expected at S₀ = √V ((1 − γ) Φ⁻¹(1 − 1/N) + γ Φ⁻¹(1 − 1/(N e))). A ratio S on
    T rows with skewness γ₃ and kurtosis γ₄ gives Φ((S − S₀) √(T − 1) / √(1 − γ₃S + (γ₄ − 1)S²/4)).
    See Bailey and López de Prado (2014), "The deflated Sharpe ratio".
    """
    moving = np.ptp(excess, axis=0) > 0  # one that stayed in cash has no ratio
    if not moving.any():
        raise DataError("No strategy's returns vary, so none has a Sharpe ratio.")
    series = excess[:, moving]
    ratios = series.mean(axis=0) / series.std(axis=0, ddof=1)
    count = len(ratios) if trials is None else trials
    number(count, "trials", lambda n: n == 1 or 2 <= n < np.inf, "1, or a count of 2 or more")
    if count > 1 and len(ratios) < 2:
        raise ModelError("The spread of luck is read off the strategies. Backtest two or more.")
    threshold = 0.0
    if count > 1:
        near, far = stats.norm.isf([1 / count, 1 / (count * np.e)])
        threshold = ratios.std(ddof=1) * ((1 - np.euler_gamma) * near + np.euler_gamma * far)
    skewness, kurtosis = stats.skew(series), stats.kurtosis(series, fisher=False)
    variance = (1 - skewness * ratios + (kurtosis - 1) / 4 * ratios**2) / (len(series) - 1)
    found = np.full(excess.shape[1], np.nan)
    found[moving] = stats.norm.cdf((ratios - threshold) / np.sqrt(variance))
    return found, float(threshold)


@dataclass(frozen=True, eq=False, repr=False)
class Overfitting:
    """What `Backtest.overfitting` gives.

    Attributes:
        probability: The share of splits in which the strategy that was best in sample is at or
            below the median out of sample. It is near a half where the ranking is luck.
        probability_of_loss: The share in which that strategy then earns less than cash.
        splits: A row a split: the strategy that was `chosen`, its Sharpe ratio `in_sample` and
            `out_of_sample` in the units of `summary`, and the `logit` of its rank out of sample.
    """

    probability: float
    probability_of_loss: float
    splits: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Overfitting: probability {self.probability:.3f} over {len(self.splits)} splits>"

    def __float__(self) -> float:
        return self.probability


def overfitting(excess: Array, names: pd.Index, blocks: int, year: float) -> Overfitting:
    """Combinatorially symmetric cross-validation of the choice of the highest Sharpe ratio.

    Each half of the blocks is in sample once. With ω the rank of its best strategy on the other
    half, over N + 1, the logit is log(ω / (1 − ω)). See Bailey, Borwein, López de Prado and Zhu
    (2017), "The probability of backtest overfitting".
    """
    even = range(2, _MOST_BLOCKS + 1, 2)
    wanted = f"an even number from 2 to {_MOST_BLOCKS}"
    number(blocks, "blocks", lambda n: isinstance(n, int) and n in even, wanted)
    if len(names) < 2:
        raise ModelError("Overfitting is of a choice among strategies. Backtest two or more.")
    if len(excess) < 2 * blocks:
        raise DataError(f"{len(excess)} rows are too few for {blocks} blocks. Lower blocks.")
    pieces = np.array_split(excess, blocks)
    halves = np.array(list(combinations(range(blocks), blocks // 2)))
    inside = np.zeros((len(halves), blocks))
    np.put_along_axis(inside, halves, 1, axis=1)
    count, total, square = (
        inside @ np.array([(piece**power).sum(axis=0) for piece in pieces]) for power in range(3)
    )
    spread = square - total**2 / count
    with np.errstate(all="ignore"):
        ratios = total / count / np.sqrt(spread / (count - 1)) * year**0.5
    ratios = np.where(spread > _NO_SPREAD * square, ratios, 0.0)
    outside = ratios[::-1]  # in this order of the halves, the complements run backwards
    each, best = np.arange(len(halves)), ratios.argmax(axis=1)
    ranks = stats.rankdata(outside, axis=1)[each, best]
    splits = pd.DataFrame(
        {
            "chosen": names[best],
            "in_sample": ratios[each, best],
            "out_of_sample": outside[each, best],
            "logit": np.log(ranks / (len(names) + 1 - ranks)),
        }
    )
    lost = splits["out_of_sample"] < 0
    return Overfitting(float((splits["logit"] <= 0).mean()), float(lost.mean()), splits)
