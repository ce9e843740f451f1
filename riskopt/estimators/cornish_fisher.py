"""Modified VaR and ES: loss = −mean + volatility × h(skewness, excess kurtosis).

The multipliers use only arithmetic, so they take numbers, arrays and cvxpy expressions alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from riskopt.values import Array


def complex_step(function: Callable[[Array], Array], x: Array) -> Array:
    """The Jacobian of an analytic function, exact to rounding; row i is the derivative in xᵢ."""
    step = 1e-30 * (np.abs(x).max() or 1.0)
    return np.array([function(x + 1j * step * unit).imag / step for unit in np.eye(len(x))])


def shape_of(moments: Any) -> tuple[Any, Any]:
    """Skewness and excess kurtosis from (m2, m3, m4)."""
    m2, m3, m4 = moments
    return m3 / m2**1.5, m4 / m2**2 - 3


def is_quantile(skewness: float, kurtosis: float) -> bool:
    """Whether the expansion rises with the probability everywhere, as a quantile must."""
    curve = kurtosis / 8 - skewness**2 / 6
    level = 1 - kurtosis / 8 + 5 * skewness**2 / 36
    return bool(curve >= 0 and (skewness / 3) ** 2 <= 4 * curve * level)


def domain_note(label: str, moments: Array) -> list[str]:
    """A note when the moments lie outside the domain where the expansion is a quantile."""
    skewness, kurtosis = shape_of(moments)
    if is_quantile(skewness, kurtosis):
        return []
    return [
        f"{label}: skewness {skewness:.3g} and excess kurtosis {kurtosis:.3g} lie outside the "
        "valid domain of the Cornish-Fisher expansion, so the figure is not a true quantile."
    ]


class VaRExpansion:
    """Modified value at risk at tail probability `alpha` (Favre and Galeano 2002)."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self.z = z = NormalDist().inv_cdf(alpha)
        self._a = (z * z - 1) / 6
        self._b = (z**3 - 3 * z) / 24
        self._c = (2 * z**3 - 5 * z) / 36

    @property
    def polynomial(self) -> tuple[float, float, float, float]:
        """q, a, b and c, where minus the quantile is q − as + bκ − cs² at a raw kurtosis of κ."""
        return 3 * self._b - self.z, self._a, -self._b, -self._c

    def quantile(self, s: Any, k: Any) -> Any:
        """The Cornish-Fisher quantile of the standardised return."""
        return self.z + self._a * s + self._b * k - self._c * s**2

    def multiplier(self, s: Any, k: Any, exp: Callable[[Any], Any] = np.exp) -> Any:
        """h: the loss in volatilities."""
        return -self.quantile(s, k)

    def slopes(self, s: Any, k: Any) -> tuple[Any, Any]:
        """∂h/∂s and ∂h/∂k."""
        return 2 * self._c * s - self._a, -self._b

    def curvatures(self, s: Any, k: Any) -> tuple[Any, Any, Any]:
        """∂²h/∂s², ∂²h/∂s∂k and ∂²h/∂k²."""
        return 2 * self._c, 0.0, 0.0

    def spread(self, moments: Any) -> Any:
        """The loss beyond the mean, from (m2, m3, m4)."""
        return moments[0] ** 0.5 * self.multiplier(*shape_of(moments))

    def sensitivities(self, moments: Any) -> tuple[Any, Any, Any]:
        """The derivatives of `spread` in m2, m3 and m4."""
        m2 = moments[0]
        s, k = shape_of(moments)
        h_s, h_k = self.slopes(s, k)
        level = self.multiplier(s, k) / 2 - 1.5 * s * h_s - 2 * (k + 3) * h_k
        return level / m2**0.5, h_s / m2, h_k / m2**1.5

    def second_sensitivities(self, moments: Array) -> Array:
        """The 3×3 Hessian of `spread` in the moments."""
        m2 = moments[0]
        s, k = shape_of(moments)
        (h_s, h_k), (h_ss, h_sk, h_kk) = self.slopes(s, k), self.curvatures(s, k)
        level = self.multiplier(s, k) / 2 - 1.5 * s * h_s - 2 * (k + 3) * h_k
        level_s = -h_s - 1.5 * s * h_ss - 2 * (k + 3) * h_sk
        level_k = -1.5 * h_k - 1.5 * s * h_sk - 2 * (k + 3) * h_kk
        corner = -level / 2 - 1.5 * s * level_s - 2 * (k + 3) * level_k
        core = np.array([[corner, level_s, level_k], [level_s, h_ss, h_sk], [level_k, h_sk, h_kk]])
        units = m2 ** np.array([-1, -1.5, -2])
        return np.asarray(m2**0.5 * core * units * units[:, None])


class ESExpansion(VaRExpansion):
    """Modified expected shortfall (Boudt et al. 2008; Bouamara et al. 2022, equation 24)."""

    def _density(self, g: Any, exp: Callable[[Any], Any]) -> Any:
        return exp(-(g**2) / 2) / (self.alpha * math.sqrt(2 * math.pi))

    @staticmethod
    def _polynomials(g: Any) -> tuple[Any, Any, Any]:
        """What multiplies s, s² and k in the tail mean of the Edgeworth density."""
        g2 = g**2
        return g * g2 / 6, (((g2 - 9) * g2 + 9) * g2 + 3) / 72, ((g2 - 2) * g2 - 1) / 24

    def multiplier(self, s: Any, k: Any, exp: Callable[[Any], Any] = np.exp) -> Any:
        g = self.quantile(s, k)
        by_s, by_s2, by_k = self._polynomials(g)
        return self._density(g, exp) * (1 + by_s * s + by_s2 * s**2 + by_k * k)

    def slopes(self, s: Any, k: Any) -> tuple[Any, Any]:
        g = self.quantile(s, k)
        by_s, by_s2, by_k = self._polynomials(g)
        density = self._density(g, np.exp)
        bracket_g = g**2 * s / 2 + (g**5 - 6 * g**3 + 3 * g) * s**2 / 12 + (g**3 - g) * k / 6
        h_g = density * bracket_g - g * self.multiplier(s, k)
        minus_g_s, minus_g_k = super().slopes(s, k)
        return density * (by_s + 2 * by_s2 * s) - h_g * minus_g_s, density * by_k - h_g * minus_g_k

    def curvatures(self, s: Any, k: Any) -> tuple[Any, Any, Any]:
        hessian = complex_step(lambda x: np.array(self.slopes(x[0], x[1])), np.array([s, k]))
        return hessian[0, 0], hessian[0, 1], hessian[1, 1]
