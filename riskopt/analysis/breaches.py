"""The constraints that a portfolio breaks once it is rounded to lots."""

from __future__ import annotations

import numpy as np

from riskopt.data.market import Market
from riskopt.models.core.completion import best_variables
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import stated
from riskopt.solvers.options import Options
from riskopt.solvers.program import BUDGET
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.values import Array


def breaches(
    model: Strategy, market: Market, w: Array, left: float, solution: Solution | None
) -> list[str]:
    """A sentence for each hard constraint that `w` breaks. `left` is the share not invested."""
    program = stated(model, market, Options())
    if market.cash is not None:
        budget = 1.0 if program.budget is None else program.budget.bound[0]
        w = w + (left + budget - 1) * (1 - market.risky)
    found, named = [], best_variables(program, w)
    for row in program.hard:
        if row.name == BUDGET:  # what is left over is reported as cash
            continue
        if row.pending is not None:
            if solution is None or row.name not in solution.constraints.index:
                found.append(f"{row.name} was not checked: give the Solution as the weights.")
                continue
            row = row.at(solution.constraints.loc[row.name, "bound"])
        with np.errstate(all="ignore"):
            value = row.value(w, named)
        excess = np.nan_to_num(row.excess(value) / row.scale, nan=np.inf)
        if count := int((excess > FEASIBILITY).sum()):
            worst = int(excess.argmax())
            where = "" if row.labels is None else f" for {row.labels[worst]!r}"
            others = f", and {count - 1} more of its elements" * (count > 1)
            found.append(
                f"{row.name}: {value[worst]:.6g}{where} against a bound of "
                f"{row.bound[worst]:.6g}{others}."
            )
    return found
