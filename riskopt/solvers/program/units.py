"""How large the variables of a program are, and how large a term is at that size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskopt.data.market import Market
from riskopt.solvers import matrices
from riskopt.solvers.program.affine import WEIGHTS, Sum, gather
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.tolerances import NEGLIGIBLE_COEFFICIENT, OUTLIER
from riskopt.terms.base import Term
from riskopt.terms.forms import Piecewise
from riskopt.terms.variables import variables_in, with_variables
from riskopt.values import Array


class Units(NamedTuple):
    """The scale of each block of columns: the gross size of the weights, and each variable's."""

    weights: float = 1.0
    variables: Mapping[str, float] = {}

    def of(self, block: str) -> float:
        return self.weights if block == WEIGHTS else self.variables.get(block, 1.0)


@lru_cache(maxsize=16)
def probes(size: int) -> Array:
    """Three ordinary portfolios, at which terms show their size. Not all sum to one."""
    tilts = np.random.default_rng(0).uniform(0.2, 1.8, (2, size))
    points = np.vstack([np.ones(size), tilts])
    return np.asarray(points / points.sum(axis=1, keepdims=True) * [[1], [1.1], [1]])


def probes_in(market: Market) -> Array:
    """In a plan they are held in every period, and each trade is about half as large."""
    if not isinstance(market, PathMarket):
        return probes(len(market.assets))

    def build() -> Array:
        held = probes(len(market.names))
        blocks = [held, held - np.roll(held, 1, axis=0) / 2][: 1 + market.has_trades]
        return np.hstack([np.tile(block, market.periods) for block in blocks])

    return market.cached("probes", build)


def outlier_limit(sizes: Array) -> float:
    """The most that is ordinary among some magnitudes, as measured from their lowest decile."""
    if sizes.max() > OUTLIER * matrices.smallest(sizes):
        sizes = np.sort(sizes[sizes > 0])
        # A few may be what rounding left of zeros. More are the ordinary ones, among outliers.
        noise = int(np.searchsorted(sizes, NEGLIGIBLE_COEFFICIENT * sizes[len(sizes) // 2]))
        sizes = sizes[noise if noise <= max(len(sizes) // 4, 1) else 0 :]
        return float(OUTLIER * sizes[len(sizes) // 10])
    return np.inf


class Sizes(NamedTuple):
    ordinary: float
    """The size of a term's parts, without its outlying coefficients."""
    limit: float
    """A coefficient is an outlier if it passes this, times the unit of its column."""


def sizes_of(term: Term, market: Market, points: Array, units: Units, total: Sum) -> Sizes:
    """At these portfolios, with each variable at its unit. `total` is the term, gathered."""
    forms = [part.fast_form(market) for _, part in total.rest]
    plain = all(forms) and set(total.blocks) <= {WEIGHTS}
    variables = {} if plain else {each.name: each for each in variables_in(term)}
    typical = {name: np.clip(units.of(name), *v.ends(market)) for name, v in variables.items()}
    scoped, curved, separable = with_variables(market, typical), 0.0, []
    for (c, part), form in zip(total.rest, forms, strict=True):
        if isinstance(form, Piecewise):
            separable.append((abs(c), form))
            continue
        with np.errstate(all="ignore"):
            found = [form.value(w) if form else part.evaluate(w, scoped) for w in points]
            values = np.abs(np.array(found))
        # A term with a ceiling matters near it, however far below the probes may fall.
        ceiling = abs(part.limits(market)[1]) or np.inf
        curved += abs(c) * min(float(values[np.isfinite(values)].max(initial=0)), ceiling)
    if not (total.blocks or separable):
        return Sizes(curved or 1.0, np.inf)
    slopes = {WEIGHTS: np.zeros(len(market.assets))}
    slopes |= {name: units.of(name) * matrices.largest(m, 0) for name, m in total.blocks.items()}
    # The M of a big-M row says nothing of the row's size.
    whole = [slopes.pop(name) for name in [*slopes] if name and variables[name].kind != "real"]
    linear = np.concatenate([*slopes.values()])
    steepest = linear + curved
    for c, form in separable:
        steepest[: len(market.assets)] += c * units.weights * form.steepest
    limit = outlier_limit(steepest)
    size = curved + linear[linear <= limit].max(initial=0)
    for c, form in separable:
        if limit < np.inf:
            kept = c * units.weights * form.steepest <= limit
            form = replace(form, above=form.above * kept, below=form.below * kept)
        size += c * max(abs(form.value(w)) for w in points)
    return Sizes(float(size or max((each.max() for each in whole), default=0.0) or 1.0), limit)


def magnitude(term: Term, market: Market, points: Array, units: Units = Units()) -> float:
    """How large the term's parts are at these portfolios. One huge coefficient does not count."""
    return sizes_of(term, market, points, units, gather(term, market)).ordinary
