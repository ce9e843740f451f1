"""Portfolios that might beat an answer, found without riskopt. The judge checks each of them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

from riskopt.values import Array
from solvers.random_models.cases import Case
from solvers.random_models.formulas import Formula

_TIGHT = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)


def rivals(case: Case, answer: Array) -> Iterator[Array]:
    """The optimum of the convex part, on each set of positions; else local solves."""
    stated = [part for _, part in case.parts] + [
        r.formula for r in case.rules if r.kind != "integer"
    ]
    if all(part.convex is not None for part in stated):
        yield from _convex(case, answer)
    elif "integer" not in case.kinds:
        scattered = np.random.default_rng(case.seed).dirichlet(np.ones(len(answer)))
        starts = [case.sample.witness, scattered] if case.family == "searched" else []
        if starts and "stressed" in case.sample.quirks:
            starts += list(np.eye(len(answer)))
        yield from (_local(case, start) for start in [answer, *starts])


def _less(formula: Formula, x: cp.Variable, level: Any) -> Any:
    """An expression with the sign of formula − level."""
    return formula.convex(x) - level * (1 if formula.over is None else formula.over.convex(x))


def _convex(case: Case, answer: Array) -> Iterator[Array]:
    x = cp.Variable(len(answer))
    # For a ratio this is a step of Dinkelbach (1967): it gains if any portfolio beats the answer.
    loss = sum(c * _less(part, x, max(part(answer), 0)) for c, part in case.parts)
    rules = [] if case.budget is None else [cp.sum(x) == case.budget]
    for rule in case.rules:
        if rule.kind != "integer":
            excess = _less(rule.formula, x, rule.bound) * (-1 if rule.sense == ">=" else 1)
            if rule.price:
                loss += rule.price * cp.pos(excess)
            else:
                rules.append(excess == 0 if rule.sense == "==" else excess <= 0)
    low, high = cp.Parameter(x.size), cp.Parameter(x.size)
    problem = cp.Problem(cp.Minimize(loss), [*rules, x >= low, x <= high])
    for box in _boxes(case):
        if case.banned is not None:
            box[case.banned] = 0
        low.value, high.value = box.T
        try:
            problem.solve("CLARABEL", **_TIGHT)
        except cp.SolverError:
            continue  # one rival fewer
        if x.value is not None:
            yield np.clip(x.value, *box.T)


def _boxes(case: Case) -> Iterator[Array]:
    """Bounds on the weights: one wide box, or one for each choice of sides of the jumps."""
    s, stated = case.sample, [part for _, part in case.parts] + [r.formula for r in case.rules]
    origin = next((part.origin for part in stated if part.origin is not None), None)
    if origin is None:
        yield np.tile([-1, 1], (s.size, 1)) * (100 if s.is_risky else 1e5)
        return
    integer = [rule for rule in case.rules if rule.kind == "integer"]
    least = max((rule.bound for rule in integer if rule.sense == ">="), default=0.0)
    sides = [(0, 0), (least, 100), (-100, -least)][: 2 if s.is_long and not origin.any() else 3]
    boxes = np.random.default_rng(case.seed).permutation(list(product(sides, repeat=s.size)))
    # A step just inside a box shows whether its sides can meet a count.
    fitting = (
        origin[:, None] + box
        for box in boxes
        if box.any()
        and not any(r.breach(origin + np.sign(box.sum(axis=1)) * (least + 1e-3)) for r in integer)
    )
    yield from islice(fitting, 40)


def _local(case: Case, start: Array) -> Array:
    rules = (
        [] if case.budget is None else [{"type": "ineq", "fun": lambda x: x.sum() - case.budget}]
    )
    rules += [{"type": "ineq", "fun": lambda x: case.budget - x.sum()}] * len(rules)
    for rule in case.rules:
        # An equality is two inequalities, which SLSQP takes even where they repeat others.
        for sign in () if rule.price else {"<=": [-1], ">=": [1], "==": [-1, 1]}[rule.sense]:
            rules.append(
                {"type": "ineq", "fun": lambda x, r=rule, s=sign: s * (r.formula(x) - r.bound)}
            )
    options = {"maxiter": 15, "ftol": 1e-12}
    free = np.arange(len(start)) != case.banned
    bounds = None if free.all() else [(None, None) if each else (0, 0) for each in free]
    found = minimize(
        case.loss, start * free, method="SLSQP", bounds=bounds, constraints=rules, options=options
    )
    return found.x * free
