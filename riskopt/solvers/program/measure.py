"""The units of a program's variables, from all that speaks of them.

The weights have the size of the budget. Without one, constraints and holdings force some size, or
cap it, and the objective asks for its slope over its curvature. A variable has the size at which it
matters in the constraints that tie it to the others. A wrong guess costs a proof or a second solve,
since no verdict rests on it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from riskopt.errors import RiskoptError
from riskopt.solvers import matrices
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.program.path import gross_size
from riskopt.solvers.program.problem import Program
from riskopt.solvers.program.rows import Row
from riskopt.solvers.program.units import Units, magnitude, probes
from riskopt.solvers.tolerances import (
    AS_SHARES,
    GAP,
    MACHINE,
    MISJUDGED,
    NEAR_ONE,
    NOISE,
    RESOLUTION,
)
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Piecewise, Quadratic, Root
from riskopt.terms.variables import Named, Variable, variables_in, with_variables
from riskopt.values import Array

_EXPONENTS = -13, 19  # of ten: the sizes that are searched lie between them


def measured(program: Program) -> Program:
    """The program with its units."""
    if program.budget is not None:
        weights = _unless_near_one(abs(float(program.budget.bound[0])), AS_SHARES)
    else:
        with np.errstate(all="ignore"):
            weights = _unless_near_one(_weights_unit(program))
    if weights == 1 and not program.variables:
        return program
    known: dict[str, float] = {}
    real = [each for each in program.variables.values() if each.kind == "real"]
    # A variable may be tied to the weights only through one that comes later.
    for variable in real * min(len(real), 2):
        with np.errstate(all="ignore"):
            known[variable.name] = _variable_unit(program, variable, Units(weights, known))
    units = Units(weights, {name: unit for name, unit in known.items() if unit != 1})
    return program if units == program.units else replace(program, units=units)


def measured_at(
    program: Program, w: Array, named: Named, bound: float | None, times: float = MISJUDGED
) -> Program | None:
    """The program in the units of a point; None if its own are within so many `times` of them.

    An objective far below its usual size counts only if a dual `bound` shows that the solver
    converged, as far as that size could tell.
    """

    def judged(size: float, unit: float, least: float = NOISE) -> float:
        far = times * unit < size < np.inf or least * unit < size < unit / times
        return size if far else unit

    real = [name for name, each in program.variables.items() if each.kind == "real"]
    sizes = {
        name: judged(float(np.abs(named[name]).max()), program.units.of(name)) for name in real
    }
    weights = judged(gross_size(w, program.market), program.units.weights)
    units = Units(weights, {name: size for name, size in sizes.items() if size != 1})
    if units != program.units:
        return replace(program, units=units, reference=None, objective_size=None)
    with np.errstate(all="ignore"):
        value = program.value(w, named)
        converged = bound is not None and abs(value - bound) < GAP * program.scale
        converged = converged and not program.is_zero(w, named, program.direction * value)
        size = judged(program.size_at(w, named), program.scale, MACHINE if converged else 1.0)
    if size == program.scale:
        return None
    return replace(program, objective_size=size, reference=w if size < program.scale else None)


def _unless_near_one(unit: float, within: float = NEAR_ONE) -> float:
    """Columns of about the right size are left as they are."""
    return 1.0 if 1 / within <= unit <= within or not 0 < unit < np.inf else float(unit)


def _is_plausible(size: float) -> bool:
    """A bound beyond these sizes is rounding error, or stands for infinity."""
    return bool(_EXPONENTS[0] < np.log10(size) < _EXPONENTS[1])


def _crossing(reached: Callable[[float], bool]) -> float | None:
    """The least power of ten at which a rising condition holds; None if it always or never does."""
    low, high = _EXPONENTS
    try:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(10.0**middle) else (middle, high)
    except RiskoptError:  # a formula with no value so far out says nothing of sizes
        return None
    return None if low == _EXPONENTS[0] or high == _EXPONENTS[1] else 10.0**high


def _weights_unit(program: Program) -> float:
    forced, caps = [float(np.abs(origin).sum()) for origin in _origins(program)], dict[Row, float]()
    for row in program.rows:
        if row.pending is None and (sized := _sized_part(row.term)) is not None:
            size, is_forced = _row_size(program, replace(row, term=sized))
            if size and _is_plausible(size) and is_forced:
                forced.append(size)
            elif size and _is_plausible(size):
                caps[row] = size
    least, most = max(forced, default=0.0), _allowed_size(program, caps)
    if 1 / NEAR_ONE <= most <= NEAR_ONE:
        return least or most
    natural = _natural_size(program)
    return max(least, min(natural, most)) if natural else least or most


def _allowed_size(program: Program, caps: dict[Row, float]) -> float:
    """That of a middling cap, or less if some confine the weights in every direction.

    A wide bound may only stand for none, and a narrow band limits only one direction.
    """
    hard = [row for row in program.hard if row.pending is None]
    curved = [caps[row] for row in hard if row in caps and not row.is_linear and row.sense == "<="]
    on_each = [row for row in hard if row.picks is not None and len(row.picks) == program.size]
    box = max(
        min((caps.get(row, 0.0) for row in on_each if row.sense == side), default=np.inf)
        for side in ("<=", ">=")
    )
    return float(min(np.median([*caps.values()] or [np.inf]), box or np.inf, *curved))


def _origins(program: Program) -> Iterator[Array | float]:
    """The holdings and benchmarks that terms measure from."""
    for part in program.parts:
        form = part.stepwise(program.market) if part.is_integer else part.fast_form(program.market)
        form = form.square if isinstance(form, Root) else form
        if isinstance(form, Piecewise | Quadratic):
            yield form.centre if isinstance(form, Quadratic) else form.breakpoints
        elif part.is_integer and form is not None:
            yield getattr(form, "origin", 0.0)


def _sized_part(term: Term) -> Term | None:
    """The term without its counts and shares, which are the same at every size."""
    parts, constant = term.split()
    kept = tuple((c, part) for c, part in parts if part.degree != 0 and not part.is_integer)
    return term if len(kept) == len(parts) else combine(kept, constant) if kept else None


def _direction(size: int) -> Array:
    """An ordinary long-short portfolio, of gross size about 1."""
    points = probes(size)
    return np.asarray(points[0] + 2 * (points[1] - points[2]))


def _starts(program: Program) -> dict[str, Array]:
    return {name: each.start(program.market) for name, each in program.variables.items()}


def _row_size(program: Program, row: Row) -> tuple[float | None, bool]:
    """The size at which a constraint begins or ends to hold; and whether zero weights break it."""
    zero, named, direction = np.zeros(program.size), _starts(program), _direction(program.size)
    try:
        origin = row.value(zero, named)
        is_forced = bool((row.excess(origin) > 0).any())
        if not (origin != row.bound).any():  # a variable may be all that limits it
            named = {n: _far_end(each, program) for n, each in program.variables.items()}
            origin = row.value(zero, named)
    except RiskoptError:
        return None, False
    room = np.abs(origin - row.bound)
    counted = row.excess(origin) > 0 if is_forced else room > 0
    if not counted.any():
        return None, False
    if row.affine is not None:
        sizes = (room / row.scale * row.units.weights)[counted]
        spread = len(sizes) ** 0.5 if row.affine.picks is not None else 1.0
        return float(sizes.max() if is_forced else np.median(sizes) * spread), is_forced

    def reached(size: float) -> bool:
        moves = (row.value(way * size * direction, named) - origin for way in (1, -1))
        return any(bool((np.abs(move) >= room)[counted].any()) for move in moves)

    return _crossing(reached), is_forced


def _far_end(variable: Variable, program: Program) -> Array:
    low, high = (np.nan_to_num(end, posinf=0, neginf=0) for end in variable.ends(program.market))
    return np.where(np.abs(high) >= np.abs(low), high, low)


def _natural_size(program: Program) -> float | None:
    """Where the objective's curvature overtakes its slope, along an ordinary direction."""
    if (objective := _sized_part(program.objective)) is None:
        return None
    market, direction = with_variables(program.market, _starts(program)), _direction(program.size)
    return _peak(lambda size: objective.evaluate(size * direction, market))


def _peak(function: Callable[[float], float]) -> float | None:
    """Where the even part of a function, less any norm in it, overtakes the odd part."""

    def reached(size: float) -> bool:
        down, half_down, zero, half_up, up = (function(size * k / 2) for k in range(-2, 3))
        if up == down == zero:  # at tiny sizes, a large constant leaves nothing of the slope
            return False
        odd, even = abs(up - down) / 2, abs(up + down - 2 * (half_up + half_down - zero))
        return not max(even, RESOLUTION * abs(up - zero)) < odd

    return _crossing(reached)


def _variable_unit(program: Program, variable: Variable, units: Units) -> float:
    market, name, start = program.market, variable.name, variable.start(program.market)
    w, (low, high) = units.weights * probes(program.size)[1], variable.ends(market)
    named: Named = _starts(program) | {
        other: np.clip(unit, *program.variables[other].ends(market))
        for other, unit in units.variables.items()
    }

    def uses(term: Term) -> bool:
        return any(each.name == name for each in variables_in(term))

    def at(term: Term, move: float) -> Array:
        moved = start + np.where(high > start, move, -move)
        return np.atleast_1d(term.evaluate(w, with_variables(market, {**named, name: moved})))

    def tie(term: Term, bound: float) -> float | None:
        """The move that changes the term by as much as all else in it."""
        others = tuple((c, part) for c, part in term.split()[0] if not uses(part))
        fixed = tuple(each for each in others if next(variables_in(each[1]), None) is None)
        origin = at(term, 0.0)
        level = max(bound, float(np.nan_to_num(np.abs(origin)).max()))
        level = max(level, magnitude(combine(fixed), market, w[None], units) if fixed else 0.0)
        return _crossing(lambda move: np.abs(at(term, move) - origin).max() >= level / 2)

    def linear_tie(row: Row) -> float | None:
        sizes = {block: matrices.largest(m, 1) for block, m in row.total.blocks.items()}
        known = {WEIGHTS, *units.variables} - {name}
        others = (units.of(block) * size for block, size in sizes.items() if block in known)
        levels = np.max([np.abs(row.bound - row.total.offset), *others], axis=0)
        tied = (sizes[name] > 0) & (levels > 0)
        return float(np.median(levels[tied] / sizes[name][tied])) if tied.any() else None

    ties = [
        linear_tie(row) if row.is_linear else tie(row.term, np.abs(row.bound).max())
        for row in program.rows
        if uses(row.term) and not any(part.is_integer for _, part in row.term.split()[0])
    ]
    if not any(ties) and (objective := _sized_part(program.objective)) and uses(objective):
        ties = [_peak(lambda move: at(objective, move)[0]) or tie(objective, 0.0)]
    found = sorted(filter(None, ties))
    widest = float(np.max(np.maximum(-low, high)))
    tied = found[len(found) // 2] if found else np.inf
    unit = widest if MISJUDGED * widest < tied else tied
    return _unless_near_one(max(unit, float(np.abs(start).max())))
