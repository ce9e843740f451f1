"""A standard form with factor risk, lifted to separable functions under a few linear rows.

With Σ = L'L + D, each of the K exposures e = Lx becomes a column of its own, tied to the weights by
an equality. Every variance is then a sum of squares of single columns.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers.kernels.dual_newton.coupling import DistinctRows
from riskopt.solvers.kernels.dual_newton.separable import Functions
from riskopt.solvers.standard import Standard
from riskopt.solvers.tolerances import LEAST_ROW_SIZE, ROUNDING
from riskopt.terms.forms import Piecewise, Quadratic
from riskopt.values import Array


def factor_sets(standard: Standard) -> dict[int, tuple[Array, Any]]:
    """The `factored` of each distinct factor model, by the identity of its exposures."""
    risks = (form.risk for _, _, form in standard.of_kind(Quadratic))
    sets = (risk.factored for risk in risks if isinstance(risk, LowRankCovariance))
    return {id(exposures): (root, exposures) for root, exposures in sets if len(root)}


class Rows:
    """The equalities that define the exposures, and then the form's own linear rows.

    Hard rows that are parallel become one, with the tightest limits. Nothing here depends on the
    functions or the limits, so it serves for as long as the matrices are the same objects.

    Attributes:
        mix: The rows on the weights are mix @ distinct.
        merged, multiples: For each of the form's rows, the one that stands for it, and its factor.
        columns: Where each factor model's exposures stand among the columns.
        units: What turns those columns into L @ x. In them an exposure is the size of a weight.
        sizes: What each row sums, at weights of the usual size.
    """

    def __init__(self, standard: Standard) -> None:
        self._sets, self._matrix = factor_sets(standard), standard.matrix
        self._is_soft, size = np.isfinite(standard.row_penalty), standard.size
        blocks = [*(exposures for _, exposures in self._sets.values()), standard.matrix]
        self.distinct = distinct = DistinctRows(blocks, size)
        whole = np.zeros((len(distinct.places), distinct.count))
        whole[np.arange(len(whole)), distinct.places] = distinct.multiples
        links, self.columns, start = [np.zeros((0, distinct.count))], dict[int, slice](), 0
        for key, (root, exposures) in self._sets.items():
            first = size + sum(map(len, links))
            self.columns[key] = slice(first, first + len(root))
            links.append(root @ whole[start : start + exposures.shape[0]])
            start += exposures.shape[0]
        places, multiples = distinct.places[start:], distinct.multiples[start:]
        keys = np.where(self._is_soft | (multiples == 0), -1 - np.arange(len(places)), places)
        _, kept, self.merged = np.unique(keys, return_index=True, return_inverse=True)
        leading = multiples[kept][self.merged]
        self.multiples = np.divide(multiples, leading, np.ones(len(keys)), where=leading != 0)
        self.links = sum(map(len, links))
        self.mix = np.concatenate([*links, whole[start:][kept]])
        gram = distinct.gram(np.ones(size), np.zeros((0, size)))
        lengths = np.sqrt(np.abs((self.mix @ gram * self.mix).sum(axis=1)))
        self.units = np.where(lengths > 0, lengths, 1.0)[: self.links]
        self.mix[: self.links] /= self.units[:, None]
        lengths[: self.links] = 1
        self._squares = lengths**2
        self.sizes = np.maximum(lengths / standard.assets**0.5, LEAST_ROW_SIZE)

    def fits(self, standard: Standard) -> bool:
        sets = factor_sets(standard)
        same = standard.matrix is self._matrix and list(sets) == list(self._sets)
        same = same and all(sets[key][0] is root for key, (root, _) in self._sets.items())
        return same and np.array_equal(np.isfinite(standard.row_penalty), self._is_soft)

    def times(self, x: Array) -> Array:
        size = len(x) - self.links
        product = self.mix @ self.distinct.times(x[:size])
        product[: self.links] -= x[size:]
        return np.asarray(product)

    def transposed_times(self, v: Array) -> Array:
        return np.append(self.distinct.transposed_times(v @ self.mix), -v[: self.links])

    def rough_diagonal(self, weights: Array) -> Array:
        """Of `gram` for these rows alone, with the form's own columns at their mean weight."""
        size = len(weights) - self.links
        diagonal = self._squares * weights[:size].mean()
        diagonal[: self.links] += weights[size:]
        return np.asarray(diagonal)

    def gram(self, weights: Array, above: Array) -> Array:
        """M diag(weights) M', where M is the rows `above` and then these."""
        count, size = len(above), len(weights) - self.links
        inner = self.distinct.gram(weights[:size], above[:, :size])
        half = np.concatenate([inner[:count], self.mix @ inner[count:]])
        gram = np.concatenate([half[:, :count], half[:, count:] @ self.mix.T], axis=1)
        lifted = np.concatenate([above[:, size:], -np.eye(self.links)])
        gram[: len(lifted), : len(lifted)] += lifted * weights[size:] @ lifted.T
        return gram


class Problem:
    """minimise f₀(x)  subject to  lower ≤ (f₁(x), f₂(x), …, rows @ x) ≤ upper,  and bounds on x.

    Each of these constraints has a multiplier, whose size is at most its `penalty`.
    """

    def __init__(self, standard: Standard, rows: Rows) -> None:
        self.rows, self.assets, self.curved = rows, standard.assets, len(standard.linear) - 1
        self._order = np.argsort(standard.separable.breakpoints, axis=0, kind="stable")
        self.functions = self._functions(standard)
        ends = np.stack([standard.row_lower, standard.row_upper]) / rows.multiples
        self._floors, self._caps = ends.min(axis=0), ends.max(axis=0)
        count = len(rows.mix) - rows.links
        lower, upper, penalty = np.full((3, count), [[-np.inf], [np.inf], [np.inf]])
        np.maximum.at(lower, rows.merged, self._floors)
        np.minimum.at(upper, rows.merged, self._caps)
        lower = np.where(np.abs(upper - lower) <= ROUNDING, upper, lower)
        penalty[rows.merged] = standard.row_penalty
        zeros = np.zeros(self.curved + rows.links)
        self.lower, self.upper = np.append(zeros, lower), np.append(zeros, upper)
        self.lower[: self.curved] = -np.inf
        self.penalty = np.concatenate(
            [standard.penalty[1:], zeros[self.curved :] + np.inf, penalty]
        )
        self.sizes = np.append(np.ones(self.curved), rows.sizes)

    def of_rows(self, v: Array) -> Array:
        """The multipliers of the form's rows. Of parallel ones, the first at the limit has it."""
        first, merged = self.curved + self.rows.links, self.rows.merged
        y, lower, upper = (each[first:][merged] for each in (v, self.lower, self.upper))
        binds = np.flatnonzero(
            np.where(y > 0, self._caps - upper, lower - self._floors) <= ROUNDING
        )
        chosen, found = binds[np.unique(merged[binds], return_index=True)[1]], np.zeros(len(y))
        found[chosen] = (y / self.rows.multiples)[chosen]
        return found

    def exposures(self, x: Array) -> dict[int, Array]:
        """The lifted columns, as values of L @ x for each factor model."""
        values = x * np.append(np.ones(len(x) - self.rows.links), self.rows.units)
        return {key: values[columns] for key, columns in self.rows.columns.items()}

    def in_layers(self, shares: Array) -> Array:
        """Values by sorted breakpoint, in the form's own layers."""
        found: Array = np.empty(self._order.shape)
        np.put_along_axis(found, self._order, shares[:, : found.shape[1]], axis=0)
        return found

    def _functions(self, standard: Standard) -> Functions:
        rows, assets, (breakpoints, rises, _) = self.rows, standard.assets, standard.separable

        def widened(values: Array, fill: float = 0.0) -> Array:
            return np.concatenate([values, np.full((*values.shape[:-1], rows.links), fill)], -1)

        constant, linear = standard.constant.copy(), widened(standard.linear)
        curvature, impact, centre = 0 * linear, 0 * linear, 0 * linear[0]
        for j, c, square in standard.of_kind(Quadratic):
            assert isinstance(square.risk, LowRankCovariance)
            (root, exposures), origin = square.risk.factored, square.centre + np.zeros(assets)
            pieces = [(slice(assets), square.risk.specific, origin)]
            if columns := rows.columns.get(id(exposures)):
                units = rows.units[columns.start - standard.size : columns.stop - standard.size]
                pieces.append((columns, units**2, root @ (exposures @ origin) / units))
            constant[j] += c * square.factor * square.constant
            for columns, variances, middle in pieces:
                second = 2 * c * square.factor * variances
                curvature[j, columns] += second
                linear[j, columns] -= second * middle
                constant[j] += second @ middle**2 / 2
        for j, c, form in standard.of_kind(Piecewise):
            impact[j, :assets] += c * np.asarray(form.impact)
            centre[:assets] = form.breakpoints
        places = self._order * standard.size + np.arange(standard.size)
        return Functions(
            widened(standard.lower, -np.inf),
            widened(standard.upper, np.inf),
            constant,
            linear,
            curvature,
            widened(breakpoints.take(places)),
            widened(rises.reshape(len(rises), -1).take(places, axis=1)),
            centre,
            impact if impact.any() else None,
        )
