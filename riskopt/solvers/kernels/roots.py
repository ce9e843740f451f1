"""Volatilities beside other terms, by a short sequence of quadratic problems.

√q = min over t > 0 of q/2t + t/2. With each t fixed the problem suits a quadratic kernel, and its
optimum is that of the roots once every t equals its √q. That is a fixed point in one number a root,
which Broyden's (1965) method finds. A cap that is soft, but holds, needs one solve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.standard import Part, Result, Standard
from riskopt.solvers.standard.tangents import conditions_at
from riskopt.solvers.tolerances import KKT_RESIDUAL, ROOT_VANISHED
from riskopt.terms.forms import Root
from riskopt.values import Array

Kernel = Callable[[Standard, Array], Result | None]
"""From a form with no roots, and weights to start from."""

_MOST_SOLVES = 25
_LONGEST_STEP, _FLATTEST = np.log(10), 1e-2  # in log t; and the least slope that a secant may have


def majorised(standard: Standard, levels: Array | None = None) -> Standard:
    """With each root √q as q/2t + t/2, for its level t. The default levels show the structure."""
    constant, parts, count = standard.constant.copy(), [], 0
    for part in standard.parts:
        if isinstance(part.form, Root):
            t, count = 1.0 if levels is None else levels[count], count + 1
            constant[part.function] += part.coefficient * t / 2
            part = Part(
                part.function, part.coefficient / (2 * t), part.form.square, None, part.block
            )
        parts.append(part)
    return replace(standard, constant=constant, parts=tuple(parts))


def solve(standard: Standard, kernel: Kernel, start: Array) -> Result | None:
    """The optimum; None if the kernel fails, or if a root tends to zero, where it has no slope."""
    roots = list(standard.of_kind(Root))
    if not roots:
        return kernel(standard, start)
    functions = np.array([j for j, _, _ in roots])
    logs = np.log([_first_level(standard, *each, start) for each in roots])
    least, inverse, steps = logs + np.log(ROOT_VANISHED), np.eye(len(roots)), 0
    last: tuple[Array, Array] | None = None
    for _ in range(_MOST_SOLVES):
        try:
            found = kernel(majorised(standard, np.exp(logs)), start)
        except InfeasibleError:
            if np.isinf(standard.penalty[functions[functions > 0]]).any():
                return None  # the proof is for a tighter constraint than the user's
            raise
        if found is None:
            return None
        start, steps = found.x[: standard.assets], steps + (found.iterations or 0)
        reached = np.log([root.value(start) for _, _, root in roots])
        misses = np.where(found.of_functions[functions] > 0, reached - logs, 0)
        if np.abs(misses).max() < KKT_RESIDUAL:
            return conditions_at(standard, found._replace(iterations=steps), {})
        if not (logs + misses > least).all():
            return None
        if last is not None:
            inverse = _updated(inverse, logs - last[0], last[1] - misses)
        step, last = inverse @ misses, (logs, misses)
        logs = logs + step * min(1, _LONGEST_STEP / np.abs(step).max())
    return None


def _first_level(standard: Standard, function: int, c: float, root: Root, start: Array) -> float:
    """The cap, where the root is all of a constraint; else its value at the start."""
    alone = not (standard.linear[function].any() or standard.separable.rises[function].any())
    if function and alone and standard.constant[function] < 0:
        return float(-standard.constant[function] / c)
    square = root.square
    spread = float(square.factor * square.risk.diagonal.mean() / len(start)) ** 0.5
    return max(root.value(start), spread / 10) or 1.0


def _updated(inverse: Array, step: Array, fall: Array) -> Array:
    """Broyden's update of the inverse Jacobian. A step that gained nothing is made longer."""
    predicted = inverse @ fall
    if fall @ step < _FLATTEST * (step @ step) or not step @ predicted > 0:
        return np.eye(len(step)) * min(4 * np.abs(inverse).max(), 1 / _FLATTEST)
    return np.asarray(inverse + np.outer(step - predicted, step @ inverse) / (step @ predicted))
