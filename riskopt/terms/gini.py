"""Gini's mean difference (Yitzhaki 1982)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.limits import require_within
from riskopt.terms.active import with_active
from riskopt.terms.scenario_forms import MeanDifference
from riskopt.terms.scenarios import KinkedTerm, unit_of
from riskopt.values import Array


@with_active
@dataclass(frozen=True, kw_only=True)
class Gini(KinkedTerm):
    """Gini's mean difference: the mean of |rₛ − rₜ| over the pairs of rows s ≠ t (Yitzhaki 1982).

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Gini().value([1], [[0.1], [-0.2], [0.1]]), 6)  # (0.3 + 0 + 0.3) / 3
        0.2
    """

    active: bool = False
    latex = r"\frac{1}{T(T-1)} \sum_{s \ne t} \left|(r_s - r_t)^\top w\right|"
    phrase = "Gini mean difference"
    is_percent = is_per_period = True
    degree = 1

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form, unit, count = self.fast_form(market), unit_of(market), len(market.scenarios.returns)
        if not np.ptp(form.probabilities):
            rising = form.slopes(np.arange(count))
            return unit * _ordered_sum(form.returns / unit @ w, rising)
        require_within(count * (count - 1) // 2, "elements", "Gini's count of pairs of rows")
        first, second = np.triu_indices(count, 1)
        series, rates = cp.Variable(count), form.probabilities[first] * form.probabilities[second]
        total = 2 * form.factor * rates @ cp.abs(series[first] - series[second])
        return unit * (total + indicator([series == form.returns / unit @ w]))

    def fast_form(self, market: Market) -> MeanDifference:
        scenarios = market.scenarios
        factor = scenarios.count / (scenarios.count - 1)
        return MeanDifference(scenarios.centred, scenarios.probabilities, factor)

    def row_weights(self, w: Array, market: Market) -> Array:
        return -self.fast_form(market).slopes(market.scenarios.returns @ w)


def _ordered_sum(values: cp.Expression, rising: Array) -> cp.Expression:
    """Σ rising[k] × the k-th least value, in O(T log² T) variables where pairs would take T²/2.

    Each comparator of a sorting network keeps the sum of its two inputs, and its upper output is at
    least both. Rising weights press it down to their maximum (Goemans 2015).
    """
    count = values.size
    wires, gates = np.arange(count), []
    for low, high in _comparators(count):
        made = wires.max() + 1
        outputs = made + np.arange(2 * len(low)).reshape(2, -1)
        gates.append(np.vstack([wires[low], wires[high], outputs]))
        wires[low], wires[high] = outputs
    x = cp.Variable(wires.max() + 1)
    a, b, lower, upper = (x[each] for each in np.hstack(gates))
    rules = [x[:count] == values, lower + upper == a + b, upper >= a, upper >= b]
    return rising @ x[wires] + indicator(rules)


def _comparators(count: int) -> Iterator[tuple[Array, Array]]:
    """The layers of Batcher's merge exchange sort (Knuth 1998, algorithm 5.2.2M)."""
    top = 1 << ((count - 1).bit_length() - 1)
    for p in (top >> shift for shift in range(top.bit_length())):
        q, r, distance = top, 0, p
        while distance:
            low = np.arange(count - distance)
            low = low[low & p == r]
            yield low, low + distance
            q, r, distance = q >> 1, p, q - p
