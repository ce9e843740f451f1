"""The size of a portfolio whose ratio does not fix one.

A ratio of two terms of degree one is the same all along a ray. That ray starts at no holdings for
a market-neutral portfolio, at the cash asset where that earns the risk-free rate, and at the
benchmark for an active ratio. A solver may stop anywhere on it, so a stated rule moves the point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Answer
from riskopt.terms.ratios import RatioTerm
from riskopt.values import Array

_SAME = 1e-9  # two values of a ratio that differ by this share are one
_NO_ROOM = 1e-4  # a ray that is feasible for less than this share of its length is a point
_ENDLESS = 1e4  # times the usual size; constraints that allow as much set no limit
_SLACK = 1e-13  # the violation that rounding alone may add to a solver's own
_HALVINGS = 64


class _Ray(NamedTuple):
    origin: Array
    what: str
    """What the ratio does not depend on."""
    is_cash: bool = False


def with_stated_size(program: Program, answer: Answer) -> Answer:
    """The answer at the size that the rule gives, with a note, where any size is as good."""
    parts = program.objective.split()[0]
    if len(parts) > 1 or not isinstance(parts[0][1], RatioTerm) or answer.edited_value is not None:
        return answer
    ray = next((ray for ray in _rays(program) if _is_level(program, answer, ray)), None)
    if ray is None:
        return answer
    move = answer.weights - ray.origin
    noise = program.violation(answer.weights, answer.variables) + _SLACK

    def holds(size: float) -> bool:
        with np.errstate(all="ignore"):
            found = program.violation(ray.origin + size * move, answer.variables)
        return bool(found <= min(2 * max(size, 1.0), 10.0) * noise)

    def as_good(size: float) -> bool:
        return holds(size) and _has_value(program, answer, ray.origin + size * move)

    if not (as_good(1 - _NO_ROOM) or as_good(1 + _NO_ROOM)):
        return answer
    size, rule = _chosen(program, ray, move, as_good)
    note = (
        f"The ratio is the same for any {ray.what}, so {rule}. To choose another size, fix an "
        "Exposure, or cap Volatility() or Leverage()."
    )
    return replace(
        answer,
        weights=ray.origin + size * move,
        duals={name: dual / size for name, dual in answer.duals.items()},
        notes=(*answer.notes, note),
    )


def _rays(program: Program) -> Iterator[_Ray]:
    market, budget = program.market, program.budget
    if budget is None:
        yield _Ray(np.zeros(program.size), "multiple of these weights")
    elif market.cash is not None:
        yield _Ray(budget.bound[0] * (1 - market.risky), "share of cash", is_cash=True)
    if market.has_benchmark:
        yield _Ray(market.benchmark_vector, "multiple of these active weights")


def _has_value(program: Program, answer: Answer, w: Array) -> bool:
    with np.errstate(all="ignore"):
        best, found = (program.value(at, answer.variables) for at in (answer.weights, w))
    return abs(found - best) <= _SAME * abs(best)


def _is_level(program: Program, answer: Answer, ray: _Ray) -> bool:
    moves = not np.allclose(answer.weights, ray.origin, rtol=_SAME, atol=0)
    return moves and _has_value(program, answer, (answer.weights + ray.origin) / 2)


def _chosen(
    program: Program, ray: _Ray, move: Array, allowed: Callable[[float], bool]
) -> tuple[float, str]:
    """With cash, none of it. Else the largest size allowed, or with no limit a gross of 100%."""
    market, wealth = program.market, abs(ray.origin.sum()) or 1.0
    invested = move @ (market.risky * market.funded) / ray.origin.sum() if ray.is_cash else 0.0
    usual = wealth / (np.abs(move) @ market.risky)
    if invested > _NO_ROOM / usual:
        size = _nearest(1 / invested, allowed)
        return size, "the cash was brought as near to zero as the constraints allow"
    what = "the other holdings" if ray.is_cash else "they"
    if not allowed(_ENDLESS * max(usual, 1.0)):
        size = _nearest(_ENDLESS * max(usual, 1.0), allowed)
        return size, f"{what} were made as large as the constraints allow"
    size = _nearest(usual, allowed)
    gross = f"{wealth * size / usual:g}"
    return (
        size,
        f"{what} were scaled to a gross of {gross}",
    )


def _nearest(wanted: float, allowed: Callable[[float], bool]) -> float:
    """The size nearest to `wanted` that is allowed, by bisection from 1, which is."""
    if allowed(wanted):
        return wanted
    inside, outside = 1.0, wanted
    for _ in range(_HALVINGS):
        middle = (inside * outside) ** 0.5
        inside, outside = (middle, outside) if allowed(middle) else (inside, middle)
    return inside
