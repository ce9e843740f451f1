"""Values for a model's own variables at weights that no solve gave: a blend's, or rounded ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, bind_row
from riskopt.solvers.solve import solve
from riskopt.terms.base import Term, combine
from riskopt.terms.linear import Exposure, Weights
from riskopt.terms.variables import variables_in
from riskopt.values import Array


def has_variables(term: Term) -> bool:
    return next(variables_in(term), None) is not None


def best_variables(program: Program, w: Array) -> dict[str, Array]:
    """The best values that meet the constraints at `w`; or else those that break them least."""
    if not program.variables:
        return {}
    market = program.market
    pinned = bind_row(Weights() == w, "the weights", market)
    rows = [row for row in program.rows if has_variables(row.term) and row.pending is None]
    parts = tuple(part for part in program.objective.split()[0] if has_variables(part[1]))
    objective = combine(parts) if parts else Exposure(0)
    options = Options(diagnose=False)
    try:
        found = solve(
            program.seeking(objective, program.maximize).keeping([pinned, *rows]), options
        )
    except InfeasibleError:
        soft = [replace(row, price=1 / row.scale.mean()) for row in rows if row.price is None]
        found = solve(program.seeking(Exposure(0)).keeping([pinned, *soft]), options)
    unused = {name: variable.start(market) for name, variable in program.variables.items()}
    return unused | {name: np.asarray(values) for name, values in found.variables.items()}
