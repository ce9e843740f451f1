"""Cornish-Fisher risk: modified VaR and ES, and the parity of factors' shares in modified VaR."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.data.scenarios import Scenarios
from riskopt.errors import DataError
from riskopt.estimators.cornish_fisher import ESExpansion, VaRExpansion, domain_note
from riskopt.estimators.moments import DEGREES, IndependentMoments, Moments, SeriesMoments
from riskopt.factors.base import Factors, require_factors
from riskopt.factors.ica import ICA
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Aims, Smooth, at_last_point
from riskopt.terms.scenarios import unit_of
from riskopt.terms.shares import sign_patterns
from riskopt.values import Array

_STEP = 1e-40  # of a complex-step derivative, which has no cancellation to fear
_NEAR_PARITY = 1e-4  # of a contribution: near enough for a starting point


class _Derivatives(NamedTuple):
    moments: Array
    of_moments: Array
    mix: Array


@dataclass(frozen=True)
class ModifiedRisk(Smooth):
    """−mean'w + the expansion's loss beyond the mean."""

    mean: Array
    moments: Moments
    expansion: VaRExpansion
    curvature = 0

    @at_last_point
    def _at(self, w: Array) -> _Derivatives:
        gradients = self.moments.gradients(w)
        values = gradients.dot(w) / DEGREES  # Euler's identity
        return _Derivatives(values, gradients, np.array(self.expansion.sensitivities(values)))

    def value(self, w: Array) -> float:
        return float(self.expansion.spread(self._at(w).moments) - self.mean.dot(w))

    def gradient(self, w: Array) -> Array:
        _, gradients, mix = self._at(w)
        return np.asarray(mix.dot(gradients) - self.mean)

    def hessian(self, w: Array) -> Array:
        values, gradients, mix = self._at(w)
        curve = gradients.T.dot(self.expansion.second_sensitivities(values).dot(gradients))
        return np.asarray(curve + self.moments.hessian(w, mix))


def _series_moments(series: cp.Expression, scenarios: Scenarios, ddof: int) -> tuple[Any, Any, Any]:
    square = cp.square(series)
    # cvxpy's power(x, 3) is defined for x ≥ 0 only.
    cube = cp.multiply(series, square)
    return (
        scenarios.shares(ddof) @ square,
        scenarios.shares(0) @ cube,
        scenarios.shares(0) @ cp.square(square),
    )


@dataclass(frozen=True)
class _Modified(Term):
    alpha: float
    ddof: int = 0
    expansion: ClassVar[type[VaRExpansion]]
    degree = 1
    reads = ("returns", "mean")

    def __post_init__(self) -> None:
        self._number("alpha", lambda p: 0 < p <= 0.5, "a tail probability, such as 0.05 for 95%")
        self._choice("ddof", (0, 1))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit, scenarios = unit_of(market), market.scenarios
        m2, m3, m4 = _series_moments(scenarios.centred / unit @ w, scenarios, self.ddof)
        loss = self.expansion(self.alpha).multiplier(m3 / m2**1.5, m4 / m2**2 - 3, cp.exp)
        return unit * cp.sqrt(m2) * loss - market.mean_vector @ w

    def fast_form(self, market: Market) -> ModifiedRisk:
        moments = SeriesMoments(market.scenarios.centred, self.ddof, market.scenarios)
        return ModifiedRisk(market.mean_vector, moments, self.expansion(self.alpha))

    def notes(self, w: Array, market: Market) -> list[str]:
        return domain_note(repr(self), self.fast_form(market).moments.values(w))


@dataclass(frozen=True)
class ModifiedVaR(_Modified):
    """Value at risk by the Cornish-Fisher expansion (Favre and Galeano 2002), as a positive loss.

    −μ − σ(z + (z²−1)s/6 + (z³−3z)k/24 − (2z³−5z)s²/36), with z the normal quantile at `alpha`,
    and s and k the skewness and excess kurtosis of the portfolio's return series.

    Args:
        alpha: The tail probability.
        ddof: Subtracted from T in the second moment only.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[-0.1], [0], [0], [0], [0], [0.1]]  # no skewness or excess kurtosis
        >>> round(ro.ModifiedVaR(0.05).value([1], returns), 4)  # 1.645 × 0.1 / √3
        0.095
    """

    alpha: float = 0.01
    expansion = VaRExpansion
    is_percent = is_per_period = True

    @property
    def latex(self) -> str:
        return typeset.of_tail("MVaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"modified value at risk at {phrases.percent(self.alpha)}"


@dataclass(frozen=True)
class ModifiedES(_Modified):
    """Expected shortfall of the Edgeworth density (Boudt et al. 2008), as a positive loss.

    The arguments are those of `ModifiedVaR`.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[-0.1], [0], [0], [0], [0], [0.1]]  # no skewness or excess kurtosis
        >>> round(ro.ModifiedES(0.05).value([1], returns), 4)  # 2.063 × 0.1 / √3
        0.1191
    """

    alpha: float = 0.05
    expansion = ESExpansion
    is_percent = is_per_period = True

    @property
    def latex(self) -> str:
        return typeset.of_tail("MES", self.alpha)

    @property
    def phrase(self) -> str:
        return f"modified expected shortfall at {phrases.percent(self.alpha)}"


@dataclass(frozen=True)
class MVaRBets(Term):
    """The inverse Herfindahl index of the factors' shares in modified VaR.

    It equals the number of factors when each contributes the same to the modified VaR of the
    return that they explain (Lassance et al. 2022, (27) and (31)).

    Args:
        factors: Usually independent components.
        alpha: The tail probability.
        independent: Take the factors' higher co-moments to be those of independent variables.

    Examples:
        >>> import riskopt as ro
        >>> market, bets = ro.datasets.simulated(4), ro.MVaRBets(ro.factors.ICA(2))
        >>> model = ro.Model(minimize=ro.ModifiedVaR(), constraints=[bets >= ro.Parity()])
        >>> round(bets.value(model.solve(market).weights, market), 2)
        2.0
    """

    factors: Factors = ICA("velicer")
    alpha: float = 0.01
    _: KW_ONLY
    independent: bool = True
    degree = 0
    reads = ("returns", "mean")

    def __post_init__(self) -> None:
        require_factors(self.factors, "MVaRBets")
        object.__setattr__(self, "alpha", ModifiedVaR(self.alpha).alpha)

    def reduced_risk(self, market: Market) -> ModifiedRisk:
        """Modified VaR as a function of the factor exposures."""
        market.require_equal_rows()
        fit = self.factors.fit(market)
        if fit.series is None:
            raise DataError("Modified VaR needs the return series. Give the Market returns.")
        series, kind = fit.series, IndependentMoments if self.independent else SeriesMoments
        moments = market.cached((self, "moments"), lambda: kind(series - series.mean(axis=0)))
        mean = series.mean(axis=0) if fit.unmixing is None else fit.unmixing @ market.mean_vector
        return ModifiedRisk(mean, moments, VaRExpansion(self.alpha))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        risk, matrix = self.reduced_risk(market), self.factors.fit(market).matrix
        e = matrix / np.linalg.norm(matrix, axis=0).mean() @ w
        # Each factor's Euler part of m2, m3 and m4; a moment is the sum of its parts.
        if isinstance(risk.moments, IndependentMoments):
            square = cp.square(e)
            second = cp.multiply(risk.moments.variance, square)
            third = cp.multiply(risk.moments.third, cp.multiply(e, square))
            fourth = cp.multiply(risk.moments.fourth_cumulant, cp.square(square))
            parts = [second, third, fourth + 3 * cp.sum(second) * second]
        else:
            assert isinstance(risk.moments, SeriesMoments)
            centred = risk.moments.centred
            series = centred @ e
            powers = [series, cp.square(series), cp.multiply(series, cp.square(series))]
            parts = [cp.multiply(e, centred.T @ power) / len(centred) for power in powers]
        moments = [cp.sum(part) for part in parts]
        moments[0] = cp.atoms.affine.wraps.nonneg_wrap(moments[0])
        contributions = -cp.multiply(risk.mean, e)
        mix = risk.expansion.sensitivities(moments)
        for degree, weight, part in zip((2, 3, 4), mix, parts, strict=True):
            contributions += degree * weight * part
        return cp.square(cp.sum(contributions)) / cp.sum_squares(contributions)

    def fast_form(self, market: Market) -> Smooth:
        return InverseHerfindahl(self.factors.fit(market).matrix, self.reduced_risk(market))

    def limits(self, market: Market) -> tuple[float, float]:
        return 0, len(self.factors.fit(market).names)

    def aims(self, market: Market, near: Array, rng: np.random.Generator, most: int) -> Aims:
        matrix, risk = self.factors.fit(market).matrix, self.reduced_risk(market)
        found = market.cached((self, "rays"), dict[bytes, Array])
        patterns = sign_patterns(matrix @ near, rng, most)
        for signs in patterns:
            if signs.tobytes() not in found:
                found[signs.tobytes()] = _parity_ray(risk, signs)
        return Aims(matrix, np.array([found[signs.tobytes()] for signs in patterns]))

    def notes(self, w: Array, market: Market) -> list[str]:
        fit = self.factors.fit(market)
        moments = self.reduced_risk(market).moments.values(fit.matrix @ w)
        return [*fit.notes, *domain_note("The factors' modified VaR", moments)]

    @property
    def latex(self) -> str:
        return typeset.of_tail("MVaRBets", self.alpha, self.factors)

    @property
    def phrase(self) -> str:
        factors = phrases.factors_named(self.factors)
        return f"the effective number of bets in modified VaR on {factors}"


def _parity_ray(risk: ModifiedRisk, signs: Array) -> Array:
    """Exposures with these signs and equal contributions, by Newton's method on their logarithms.

    A very fat-tailed factor contributes far more than its variance, so it also gets a small start.
    """
    alone = np.abs([risk.value(unit) for unit in np.diag(signs)])
    for power in (1, 0, 0.5):
        e = signs / alone**power
        e /= abs(risk.value(e)) / len(e)
        for _ in range(15):
            contributions = e * risk.gradient(e)
            if np.abs(contributions - 1).max() < _NEAR_PARITY:
                return np.asarray(e)
            jacobian = np.diag(contributions) + e[:, None] * risk.hessian(e) * e
            step = np.linalg.lstsq(jacobian, 1 - contributions, rcond=None)[0]
            e = e * np.exp(step / max(1, 2 * np.abs(step).max()))
    return np.asarray(signs / alone)


class _Contributions(NamedTuple):
    total: float
    squares: float
    marginal: Array
    sensitivities: Array
    """Of the index, in the contributions."""
    perturbed: Array
    """The exposures e, a complex step along e × sensitivities away. There the imaginary parts of
    the risk's gradient and Hessian are the next derivatives, in the one direction needed."""


@dataclass(frozen=True)
class InverseHerfindahl(Smooth):
    """(Σc)² / Σc² for the Euler contributions c of a risk of the exposures."""

    matrix: Array
    risk: ModifiedRisk
    curvature = 0

    @at_last_point
    def _at(self, w: Array) -> _Contributions:
        e = self.matrix.dot(w)
        marginal = self.risk.gradient(e)
        parts = e * marginal
        total, squares = marginal.dot(e), parts.dot(parts)
        ratio = total / squares
        sensitivities = 2 * ratio - 2 * ratio * ratio * parts
        return _Contributions(
            total, squares, marginal, sensitivities, e * (1 + 1j * _STEP * sensitivities)
        )

    def value(self, w: Array) -> float:
        found = self._at(w)
        return float(found.total**2 / found.squares)

    def exposure_gradient(self, w: Array) -> Array:
        _, _, marginal, sensitivities, perturbed = self._at(w)
        return np.asarray(sensitivities * marginal + self.risk.gradient(perturbed).imag / _STEP)

    def gradient(self, w: Array) -> Array:
        return np.asarray(self.exposure_gradient(w).dot(self.matrix))

    def hessian(self, w: Array) -> Array:
        total, squares, marginal, sensitivities, perturbed = self._at(w)
        e, ratio, both = perturbed.real, total / squares, self.risk.hessian(perturbed)
        jacobian = e[:, None] * both.real + np.diag(marginal)
        tilt = (1 - 2 * ratio * e * marginal).dot(jacobian)
        inner = both.real * (sensitivities + sensitivities[:, None]) + both.imag / _STEP
        inner += 2 / squares * tilt * tilt[:, None] - 2 * ratio * ratio * jacobian.T.dot(jacobian)
        return np.asarray(self.matrix.T.dot(inner).dot(self.matrix))
