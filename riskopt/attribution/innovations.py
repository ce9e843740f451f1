"""Generalised hyperbolic distributions with mean 0 and variance 1."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from riskopt.values import Array

NIG_ORDER = -0.5
# On log √(a² − b²), artanh(b/a) and p. The first spans an NIG's excess kurtosis of 60 to 0.015.
_BOUNDS = [(np.log(0.05), np.log(200)), (-1.5, 1.5), (-6.0, 6.0)]


class Hyperbolic(NamedTuple):
    """The shape parameters of `scipy.stats.genhyperbolic`; p = −½ is the NIG."""

    p: float
    a: float
    b: float

    def placement(self) -> tuple[float, float]:
        """The `loc` and `scale` that standardise it."""
        p, a, b = self
        gamma = (a * a - b * b) ** 0.5
        bessel = special.kve([p, p + 1, p + 2], gamma)
        # The first two moments of the variance that mixes the normals.
        first, second = bessel[1] / bessel[0] / gamma, bessel[2] / bessel[0] / gamma**2
        scale = float(first + b * b * (second - first**2)) ** -0.5
        return -b * first * scale, scale

    def log_density(self, z: Array) -> Array:
        """SciPy's density, in logs throughout: its own underflows at a crash."""
        (p, a, b), (loc, scale) = self, self.placement()
        gamma, x = (a * a - b * b) ** 0.5, (z - loc) / scale
        q = np.sqrt(1 + x * x)
        bessel = special.k1e(a * q) if p == NIG_ORDER else special.kve(p - 0.5, a * q)
        level = gamma + np.log(gamma**p / special.kve(p, gamma) / scale / (2 * np.pi) ** 0.5)
        return np.asarray(level + (p - 0.5) * np.log(q / a) + np.log(bessel) - a * q + b * x)


def fit_hyperbolic(z: Array, free_order: bool) -> tuple[Hyperbolic, bool]:
    """The most likely shape, and whether the search converged. The GH starts from the NIG."""
    from scipy.optimize import minimize

    def shape(x: Array) -> Hyperbolic:
        order = x[2] if len(x) > 2 else NIG_ORDER
        return Hyperbolic(order, np.exp(x[0]) * np.cosh(x[1]), np.exp(x[0]) * np.sinh(x[1]))

    def search(start: list[float]) -> Any:
        return minimize(
            lambda x: -shape(x).log_density(z).mean(),
            start,
            method="SLSQP",
            bounds=_BOUNDS[: len(start)],
            options={"ftol": 1e-10},
        )

    found = search([0.5, 0.0])
    if free_order:
        found = search([*found.x, NIG_ORDER])
    return shape(found.x), bool(found.success)


def draw_hyperbolic(
    shapes: list[Hyperbolic], size: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Standardised draws, with a last axis for the shapes."""
    from scipy import stats

    placements = [shape.placement() for shape in shapes]
    (p, a, b), (loc, scale) = np.transpose(shapes), np.transpose(placements)
    if (p == NIG_ORDER).all():
        full = (*size, len(p))
        return np.asarray(stats.norminvgauss.rvs(a, b, loc, scale, size=full, random_state=rng))
    columns = [
        stats.genhyperbolic.rvs(*shape, *placement, size=size, random_state=rng)
        for shape, placement in zip(shapes, placements, strict=True)
    ]
    return np.stack(columns, axis=-1)
