"""Makes a user's cvxpy formula one function, whether it is evaluated, classified or solved.

cvxpy gives some atoms a domain, on which it reads their sign and curvature, and yet evaluates them
beyond it as NumPy does. So x³ is "convex and positive", and is −1 at −1. Each such atom is settled
one way. Whole positive powers, quotients, tan and xexp are rewritten to mean what they do in NumPy.
The rest keep their domain, and have no value outside it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms.intervals import sound_intervals

# A solver leaves a point this far outside a domain, as a share of the atom's arguments or of 1.
DOMAIN_TOLERANCE = 1e-7
# cvxpy swaps an exponent for a near fraction. An error above this could show in a proved gap.
EXPONENT_TOLERANCE = 1e-9


class Signs:
    """Which parts of a formula of `w` cannot be negative, within the bounds on the weights."""

    def __init__(self, w: cp.Expression, market: Market) -> None:
        self._w, self._bounds = w, market.weight_bounds

    def is_nonneg(self, node: cp.Expression) -> bool:
        if node.is_nonneg():
            return True
        if self._bounds is not None:
            bounded = cp.Variable(self._w.shape, bounds=list(self._bounds))
            node = _rebuilt(node, lambda part: part, {id(self._w): bounded})
        with sound_intervals(), np.errstate(all="ignore"):
            return bool(node.get_bounds()[0].min() >= 0)


def unambiguous(tree: cp.Expression, signs: Signs, owner: object) -> cp.Expression:
    """The formula, with atoms whose sign and curvature are those of their values.

    An atom whose argument stays within its domain is left alone, so a long-only w³ is still convex.
    """
    return _rebuilt(tree, lambda node: _settled(node, signs, owner), {})


def is_defined(tree: cp.Expression) -> bool:
    """Whether the values of the formula's variables lie in the domain of each of its atoms."""
    for atom in _atoms(tree):
        for rule in [] if _is_whole_power(atom) or isinstance(atom, cp.xexp) else atom._domain():
            size = max(1.0, *(np.abs(side.value).max() for side in rule.args))
            allowed = 0.0 if _has_pole(atom) else DOMAIN_TOLERANCE * size
            if not np.max(rule.violation()) <= allowed:
                return False
    return True


def has_unsigned_pole(tree: cp.Expression, signs: Signs) -> bool:
    """Whether a negative power keeps positive a base that could have had either sign."""
    return any(_has_pole(atom) and not signs.is_nonneg(atom.args[0]) for atom in _atoms(tree))


def _arguments(node: Any) -> list[Any]:
    return list(node.args) if isinstance(node, Atom | indicator | cp.Constraint) else []


def _rebuilt(node: Any, change: Callable[[Any], Any], done: dict[int, Any]) -> Any:
    """The tree with `change` applied from the leaves up. `done` has nodes' results, by id."""
    if id(node) not in done:
        old, fresh = _arguments(node), node
        new = [_rebuilt(argument, change, done) for argument in old]
        if any(a is not b for a, b in zip(old, new, strict=True)):
            fresh = indicator(new, node.err_tol) if type(node) is indicator else node.copy(new)
        done[id(node)] = change(fresh)
    return done[id(node)]


def _atoms(tree: cp.Expression) -> Iterator[Atom]:
    waiting, seen = [tree], set()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += _arguments(node)
            if isinstance(node, Atom):
                yield node


def _has_pole(atom: Any) -> bool:
    return isinstance(atom, Power) and bool(atom.p.value < 0)


def _is_whole_power(atom: Any) -> bool:
    return isinstance(atom, Power) and bool(atom.p.value > 1 and atom.p.value % 1 == 0)


def _settled(node: Any, signs: Signs, owner: object) -> Any:
    if isinstance(node, cp.nlp.tan):
        return _quotient(cp.nlp.sin(node.args[0]), cp.nlp.cos(node.args[0]))
    if isinstance(node, cp.xexp) and not signs.is_nonneg(node.args[0]):
        return cp.multiply(node.args[0], cp.exp(node.args[0]))
    if isinstance(node, DivExpression) and not node.args[1].is_constant():
        return node if signs.is_nonneg(node.args[1]) else _quotient(*node.args)
    if isinstance(node, Power) and node.p.value is not None:
        return _power(node, signs, owner)
    return node


def _quotient(top: cp.Expression, bottom: cp.Expression) -> cp.Expression:
    """cvxpy's smooth solvers hold every denominator positive, so they are given one that is."""
    if bottom.is_nonpos():
        return -top / -bottom
    return cp.multiply(top, bottom) / cp.square(bottom)


def _power(node: Power, signs: Signs, owner: object) -> cp.Expression:
    base, exponent = node.args[0], float(node.p.value)
    if exponent < 0 and base.is_nonpos() and not base.is_constant():
        raise ModelError(
            f"The formula of {owner!r} raises what is never positive to the power {exponent:g}, "
            "which cvxpy defines for a positive base alone. To divide by x, write 1 / x."
        )
    if node.approx_error > EXPONENT_TOLERANCE:
        return cp.power(base, exponent, approx=False)
    if exponent < -1 and exponent.is_integer() and not signs.is_nonneg(base):
        return cp.power(cp.inv_pos(base), -exponent)
    # cvxpy's smooth solvers also hold a base positive wherever it stores the exponent as no int.
    is_restricted = node._domain() or not isinstance(node.p_used, int)
    if _is_whole_power(node) and is_restricted and not signs.is_nonneg(base):
        return _whole_power(base, int(exponent))
    return node


def _whole_power(base: cp.Expression, exponent: int) -> cp.Expression:
    """A base of either sign to a power above 1. An even power of an affine base stays convex."""
    if exponent % 2 == 0:
        return cp.square(base) if exponent == 2 else cp.power(cp.square(base), exponent // 2)
    if base.is_nonpos():
        return -cp.power(-base, exponent)
    return cp.multiply(base, _whole_power(base, exponent - 1))
