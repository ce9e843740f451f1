"""A risk measure split by position and by moment (Bouamara et al. 2022, (8) and (9))."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.estimators.cornish_fisher import ESExpansion, VaRExpansion, domain_note, shape_of
from riskopt.estimators.moments import SeriesMoments
from riskopt.terms.gaussian import GaussianES, GaussianVaR
from riskopt.terms.modified import ModifiedES, ModifiedVaR
from riskopt.terms.variance import TrackingError, Volatility
from riskopt.values import Array

MOMENTS = ("mean", "volatility", "skewness", "kurtosis")
NO_VARIANCE = "The portfolio has no variance, so only its mean contributes to risk."
_DEGREES = np.array([2.0, 3.0, 4.0])
# A variance this far below that of the undiversified positions is rounding error.
_FLAT = 1e-14


class Parts(NamedTuple):
    """How the moments of a return arise from J positions.

    Attributes:
        means: Each position's mean return.
        slopes: 3×J; a position's size times the derivative of m2, m3 and m4 in it.
        gross: The sum of the positions' own volatilities.
    """

    means: Array
    slopes: Array
    gross: float

    @property
    def moments(self) -> Array:
        """(m2, m3, m4), by Euler's theorem."""
        return np.asarray(self.slopes.sum(axis=1) / _DEGREES)

    @property
    def flat(self) -> bool:
        """Whether the return has no variance."""
        return bool(self.slopes[0].sum() <= _FLAT * self.gross**2)


def series_parts(gains: Array, ddof: int) -> Parts:
    """The parts of the sum of the columns of `gains`, a row an observation."""
    means = gains.mean(axis=0)
    centred = gains - means
    slopes = SeriesMoments(centred, ddof).gradients(np.ones(len(means)))
    return Parts(means, slopes, gross_volatility(centred, 1.0))


def gross_volatility(centred: Array, sizes: Array | float) -> float:
    """The volatility that positions in these series would have with no diversification."""
    spreads = np.sqrt(np.einsum("ti,ti->i", centred, centred) / len(centred))
    return float(np.abs(sizes * spreads).sum())


def normal_slopes(w: Array, cov_times_w: Array) -> Array:
    """The gradients of (m2, m3, m4) when returns are normal."""
    return np.array([2 * cov_times_w, 0 * w, 12 * (w @ cov_times_w) * cov_times_w])


@dataclass(frozen=True)
class Measure:
    """Loss = −mean + volatility × h(skewness, kurtosis), or volatility alone."""

    label: str
    expansion: VaRExpansion | None = None
    modified: bool = False
    ddof: int = 1
    scale: float = 1.0

    def split(self, parts: Parts) -> Array:
        """J×4 contributions. Each moment's column is what adding that moment changes."""
        cells = np.zeros((len(parts.means), len(MOMENTS)))
        if self.expansion is not None:
            cells[:, 0] -= parts.means
        if parts.flat:
            return cells
        m2, m3, m4 = parts.moments
        normal = self.scale if self.expansion is None else self.expansion.multiplier(0.0, 0.0)
        cells[:, 1] = normal * parts.slopes[0] / (2 * m2**0.5)
        if self.expansion is not None and self.modified:
            # With no excess kurtosis m4 is 3·m2², so it moves with m2.
            by_m2, by_m3, by_m4 = self.expansion.sensitivities((m2, m3, 3 * m2**2))
            skewed = np.array([by_m2 + 6 * m2 * by_m4, by_m3]) @ parts.slopes[:2]
            whole = np.array(self.expansion.sensitivities((m2, m3, m4))) @ parts.slopes
            cells[:, 2], cells[:, 3] = skewed - cells[:, 1], whole - skewed
        return cells

    def notes(self, parts: Parts) -> list[str]:
        """What makes the figure less than it seems."""
        if parts.flat:
            return [NO_VARIANCE]
        if not self.modified:
            return []
        notes = domain_note(self.label, parts.moments)
        if self.breaks_down(parts):
            notes.append(
                f"{self.label} is below the modified VaR at the same level, which no true "
                "expected shortfall can be. It understates the risk; compare with CVaR."
            )
        return notes

    def breaks_down(self, parts: Parts) -> bool:
        """Whether a modified ES has fallen below the modified VaR."""
        if parts.flat or not self.modified or not isinstance(self.expansion, ESExpansion):
            return False
        shape = shape_of(parts.moments)
        return bool(self.expansion.multiplier(*shape) < -self.expansion.quantile(*shape))


def is_active(term: object) -> bool:
    """Whether the term is a volatility measured from a benchmark."""
    return isinstance(term, TrackingError) or (isinstance(term, Volatility) and term.active)


def require_whole_risk(term: object) -> None:
    """Refuse a volatility of some other covariance than the market's, which is the one split."""
    if isinstance(term, TrackingError | Volatility) and not term.is_covariance_risk:
        raise ModelError(
            f"{term!r} cannot be split. Leave out its part= and covariance=, and give the risk "
            "model as by=, which shows factor and specific risk in rows of their own."
        )


def measure_of(term: object, market: Market | None = None) -> Measure:
    """The measure that a term states. Without a market, it cannot be annualised."""
    require_whole_risk(term)
    if isinstance(term, ModifiedVaR | ModifiedES):
        return Measure(repr(term), term.expansion(term.alpha), True, term.ddof)
    if isinstance(term, GaussianVaR | GaussianES):
        return Measure(repr(term), term.expansion(term.alpha))
    if is_active(term):
        raise ModelError(
            f"{term!r} is split for weights that are held, and not for a trading rule. Leave out "
            "the horizon, or use Volatility()."
        )
    if not isinstance(term, Volatility):
        raise ModelError(
            f"{term!r} cannot be split by moment. Use Volatility(), TrackingError(), "
            "GaussianVaR(), GaussianES(), ModifiedVaR() or ModifiedES()."
        )
    if market is not None:
        return Measure(repr(term), scale=market.year(term.annualized) ** 0.5)
    if term.annualized:
        raise ModelError(
            "A rule's risk is for its horizon, and does not scale with the square root of time. "
            "Drop annualized=True, and set the horizon to a year."
        )
    return Measure(repr(term))
