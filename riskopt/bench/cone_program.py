"""A convex problem or a ratio as a cone program, and that program as a CBF file or for Pyomo."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from riskopt.errors import ModelError
from riskopt.terms.intervals import sound_intervals
from riskopt.values import Array


class _Layout(CLARABEL):  # type: ignore[misc]
    """Has cvxpy compile to the cones that CBF holds, with integers and a linear objective."""

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (Zero, NonNeg, SOC, ExpCone, PowCone3D)

    def name(self) -> str:
        return "CBF"

    def supports_quad_obj(self) -> bool:
        return False


@dataclass(frozen=True)
class ConeProgram:
    """Minimise cost'x + constant, with matrix @ x + offset in a product of cones."""

    cost: Array
    constant: float
    matrix: Any
    offset: Array
    cones: list[tuple[str, int]]
    """Each cone's name in CBF, and its number of rows."""
    exponents: list[float]
    """α of each power cone, x^α y^(1 − α) ≥ |z|."""
    integers: list[int]
    starts: dict[int, int]
    """The first column of each cvxpy variable, by its id."""

    @classmethod
    def of(cls, problem: cp.Problem) -> ConeProgram:
        """A maximum is negated."""
        try:
            with sound_intervals():
                data, chain, inverse = problem.get_problem_data(_Layout())
        except cp.SolverError as error:
            raise ModelError(
                "Only linear, second-order, exponential and power cones are exported, and this "
                "problem has another, such as a semidefinite one. Use compile() and cvxpy."
            ) from error
        dims, x = data["dims"], data["param_prob"].x
        cones = [("L=", dims.zero), ("L+", dims.nonneg), *(("Q", size) for size in dims.soc)]
        order = np.arange(len(data["b"]))
        first = sum(size for _, size in cones)
        triples = order[first : first + 3 * dims.exp].reshape(-1, 3)
        triples[:] = triples[:, ::-1].copy()  # CBF puts the bound of y exp(x / y) first
        cones += [("EXP", 3)] * dims.exp + [(f"@{k}:POW", 3) for k in range(len(dims.p3d))]
        starts = dict(data["param_prob"].var_id_to_col)
        for step, kept in zip(chain.reductions, inverse, strict=True):
            if isinstance(step, CvxAttr2Constr) and kept:  # it replaces a variable that has bounds
                starts |= {old: starts[new.id] for old, new in kept[0].items() if new.id in starts}
        binary, whole = ([int(i) for (i,) in each] for each in (x.boolean_idx, x.integer_idx))
        found = cls(
            data["c"], float(inverse[-1]["offset"]), -sparse.csr_array(data["A"])[order],
            data["b"][order], cones, [float(a) for a in dims.p3d], sorted({*binary, *whole}),
            starts,
        )  # fmt: skip
        return found.bounding(binary, "L+", 0).bounding(binary, "L-", 1)

    def bounding(self, columns: list[int], cone: str, level: float) -> ConeProgram:
        """With x − level in a linear cone, for these columns."""
        rows = sparse.eye_array(len(self.cost), format="csr")[columns]
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], "csr"),
            offset=np.append(self.offset, np.full(len(columns), -float(level))),
            cones=[(name, size) for name, size in (*self.cones, (cone, len(columns))) if size],
        )

    def homogenised(self, reward: int) -> ConeProgram:
        """For the least cost / x[reward] (Charnes and Cooper 1962; Schaible 1974).

        With y = t x, each constant becomes a coefficient of t, the last column, and y[reward] is 1.
        """
        widened = replace(
            self,
            cost=np.append(self.cost, self.constant),
            constant=0.0,
            matrix=sparse.hstack([self.matrix, self.offset[:, None]], "csr"),
            offset=np.zeros(len(self.offset)),
        )
        return widened.bounding([len(self.cost)], "L+", 0).bounding([reward], "L=", 1)

    def blocks(self) -> list[tuple[str, range]]:
        """Each cone with its rows."""
        ends = pairwise(np.cumsum([0, *(size for _, size in self.cones)]).tolist())
        return [(name, range(*pair)) for (name, _), pair in zip(self.cones, ends, strict=True)]

    def norm(self) -> tuple[int, float] | None:
        """If the objective is only a multiple of a norm: its cone's first row, and that factor."""
        (used,) = np.nonzero(self.cost)
        if len(used) != 1 or self.constant:
            return None
        (rows,) = np.nonzero(self.matrix[:, used].toarray()[:, 0])
        heads = [block[0] for name, block in self.blocks() if name == "Q"]
        if len(rows) != 1 or rows[0] not in heads or self.offset[rows[0]]:
            return None
        head = self.matrix[rows].toarray()[0]
        alone = np.count_nonzero(head) == 1
        return (int(rows[0]), float(self.cost[used[0]] / head[used[0]])) if alone else None


def as_cbf(program: ConeProgram) -> str:
    """The Conic Benchmark Format (Friberg 2016), in the lowest version that has its cones."""
    size, entries = len(program.cost), sparse.coo_array(program.matrix)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    version = 3 if program.exponents else 2 if ("EXP", 3) in program.cones else 1
    cones = [f"{name} {rows}" for name, rows in program.cones]
    powers = [f"2\n{alpha!r}\n{1 - alpha!r}" for alpha in program.exponents]
    triplets = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)

    def counted(lines: list[str], head: str = "{}") -> list[str]:
        return [head.format(len(lines)), *lines] if lines else []

    def nonzeros(vector: Array) -> list[str]:
        return counted([f"{i} {value!r}" for i, value in enumerate(vector.tolist()) if value])

    sections = {
        "VER": [str(version)],
        "POWCONES": counted(powers, f"{{}} {2 * len(powers)}"),
        "OBJSENSE": ["MIN"],
        "VAR": [f"{size} 1", f"F {size}"],
        "INT": counted([str(column) for column in program.integers]),
        "CON": counted(cones, f"{len(program.offset)} {{}}"),
        "OBJACOORD": nonzeros(program.cost),
        "OBJBCOORD": [repr(program.constant)] if program.constant else [],
        "ACOORD": counted([f"{i} {j} {value!r}" for i, j, value in triplets]),
        "BCOORD": nonzeros(program.offset),
    }
    return "\n".join("\n".join([name, *lines, ""]) for name, lines in sections.items() if lines)


def as_pyomo(program: ConeProgram, squared: int | None) -> Any:
    """Of linear and second-order cones. It minimises the square of the norm at row `squared`."""
    import pyomo.environ as pyo

    model, matrix = pyo.ConcreteModel("riskopt"), sparse.csr_array(program.matrix)
    model.x = pyo.Var(range(len(program.cost)))
    model.slack, model.rows = pyo.VarList(), pyo.ConstraintList()

    def linear(columns: Array, values: Array, constant: float) -> Any:
        pairs = zip(columns.tolist(), values.tolist(), strict=True)
        return pyo.quicksum([value * model.x[j] for j, value in pairs], 0 * model.x[0]) + constant

    def row(i: int) -> Any:
        entries = slice(*matrix.indptr[i : i + 2])
        return linear(matrix.indices[entries], matrix.data[entries], float(program.offset[i]))

    def slack(i: int) -> Any:
        variable = model.slack.add()
        model.rows.add(variable == row(i))
        return variable

    (used,) = np.nonzero(program.cost)
    objective = linear(used, program.cost[used], program.constant)
    for name, rows in program.blocks():
        if name != "Q":
            for i in rows:
                model.rows.add((0, row(i), 0 if name == "L=" else None))
            continue
        squares = pyo.quicksum([slack(i) ** 2 for i in rows[1:]])
        if rows[0] == squared:
            objective = squares
        else:
            head = slack(rows[0])
            head.setlb(0)
            model.rows.add(squares <= head**2)
    model.objective = pyo.Objective(expr=objective)
    return model
