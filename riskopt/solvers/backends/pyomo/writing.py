"""A lifted model in the forms that SCIP and HiGHS are given: an NL file, or matrices."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.nl_writer import NLWriter
from scipy import sparse

from riskopt.solvers.backends.scripted import Matrices


def write_nl(model: Any, path: Path) -> tuple[list[Any], list[Any]]:
    """The variables and constraints in the file's order. It omits any that are fixed or unused."""
    with path.open("w", newline="") as file:
        written = NLWriter().write(
            model, file, linear_presolve=False, scale_model=False, export_defined_variables=False
        )
    return written.variables, written.constraints


def as_matrices(model: Any, objective: Any) -> tuple[Matrices, list[Any], list[Any]]:
    """With its variables and constraints in order. It minimises an objective with no constant."""
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    top, *rows = forms = [
        generate_standard_repn(e) for e in (objective, *(c.body for c in constraints))
    ]
    if top.nonlinear_expr is not None or not all(row.is_linear() for row in rows):
        raise ValueError("it only supports linear rows, and a linear or quadratic objective")
    used = [*(v for form in forms for v in form.linear_vars), *sum(top.quadratic_vars, ())]
    variables = list({id(variable): variable for variable in used}.values())
    column, size = {id(variable): i for i, variable in enumerate(variables)}, len(variables)
    linear = sparse.csr_array(
        (
            [float(value) for form in forms for value in form.linear_coefs],
            [column[id(v)] for form in forms for v in form.linear_vars],
            np.cumsum([0, *(len(form.linear_vars) for form in forms)]),
        ),
        (len(forms), size),
    )
    pairs = np.array([[column[id(v)] for v in pair] for pair in top.quadratic_vars], int)
    half = sparse.csr_array((top.quadratic_coefs, pairs.reshape(-1, 2).T), (size, size), float)
    lower, upper = _ends([variable.bounds for variable in variables])
    row_lower, row_upper = _ends([(c.lb, c.ub) for c in constraints]) - [
        row.constant for row in rows
    ]
    found = Matrices(
        linear[[0]].toarray()[0],
        half + half.T,
        linear[1:],
        row_lower,
        row_upper,
        lower,
        upper,
        np.array([not variable.is_continuous() for variable in variables], dtype=bool),
    )
    return found, variables, constraints


def _ends(pairs: list[tuple[Any, Any]]) -> Any:
    ends = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
