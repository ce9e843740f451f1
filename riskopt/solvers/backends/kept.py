"""A cone program that is kept between solves, so that cvxpy canonicalises it only once.

Its linear terms, constants, limits and dense Hessian are refilled. All else must be as it was, and
is compared to see that it is: a user's formula by the tree that it builds on the new market.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.expressions.leaf import Leaf
from cvxpy.utilities.canonical import Canonical
from scipy import sparse

from riskopt.solvers.backends.cone_program import ConeProgram, is_in_hessian
from riskopt.solvers.program import Program
from riskopt.solvers.program.shapes import tree_of
from riskopt.solvers.standard import Standard
from riskopt.terms.forms import Quadratic, Root


def kept_cone_program(program: Program, standard: Standard, memory: dict[str, Any]) -> ConeProgram:
    """Parameters slow cvxpy's first pass, so they wait until a structure has come twice."""
    structure, (last, cone) = _structure(program, standard), memory.get(__name__, (None, None))
    if not _same(structure, last, {}):
        memory[__name__] = structure, None
        return ConeProgram(program, standard, {})
    if cone is None:
        cone = ConeProgram(program, standard, {}, refillable=True)
        memory[__name__] = structure, cone
    else:
        cone.refill(program, standard)
    kept: ConeProgram = cone
    return kept


def _structure(program: Program, standard: Standard) -> list[Any]:
    lower = np.append(standard.lower, standard.row_lower)
    upper = np.append(standard.upper, standard.row_upper)
    market, found = program.market, list[Any]()
    for part in standard.parts:
        square = part.form.square if isinstance(part.form, Root) else part.form
        if is_in_hessian(part):
            continue
        if isinstance(square, Quadratic):
            formula: Any = [type(part.form), *vars(square).values()]
        else:
            assert part.term is not None
            formula = tree_of(part.term, market)
        found.append([part.function, part.coefficient, formula])
    for row in standard.formulas:
        price = row.price and row.price / program.scale
        tree = tree_of(row.term, market)
        found.append([row.name, row.sense, row.bound, row.keep, row.scale, price, tree])
    ends = [[name, *each.ends(market)] for name, each in program.variables.items()]
    limits = [np.isfinite(lower), np.isfinite(upper), np.sign(upper - lower)]
    return [program.maximize, standard.linear.shape, standard.matrix, limits, ends, found]


def _same(new: Any, old: Any, paired: dict[int, int]) -> bool:
    """Equality through lists, arrays and cvxpy's trees, whose variables are `paired` in order."""
    if type(new) is not type(old):
        return False
    if isinstance(new, list | tuple):
        return len(new) == len(old) and all(
            _same(*pair, paired) for pair in zip(new, old, strict=True)
        )
    if isinstance(new, np.ndarray):
        return bool(np.array_equal(new, old))
    if sparse.issparse(new):
        return bool(new.shape == old.shape and not (new != old).nnz)
    if isinstance(new, cp.Variable):
        mutual = paired.setdefault(new.id, old.id), paired.setdefault(-1 - old.id, new.id)
        traits = ([each.shape, *each.attributes.values()] for each in (new, old))
        return mutual == (old.id, new.id) and _same(next(traits), next(traits), paired)
    if isinstance(new, Leaf):
        return _same(new.value, old.value, paired) if isinstance(new, cp.Constant) else new is old
    if isinstance(new, Canonical):
        # A constraint's data ends with its id.
        end = -1 if isinstance(new, cp.Constraint) else None
        sides = ([each.args, (each.get_data() or [])[:end]] for each in (new, old))
        return _same(next(sides), next(sides), paired)
    return bool(new == old)
