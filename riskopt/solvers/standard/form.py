"""The standard form, and a solution of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.program import Row
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.verdict.evidence import Evidence, Multipliers
from riskopt.terms.base import Term
from riskopt.values import Array

Kind = TypeVar("Kind")


class Part(NamedTuple):
    """coefficient × form(x[block]), which adds to one function."""

    function: int
    coefficient: float
    form: Any
    """None where the term has only its cvxpy formula."""
    term: Term | None = None
    block: str = WEIGHTS


class Separable(NamedTuple):
    """By function, a sum over single columns of rise·max(x − b, 0) and of jumps beside each b.

    Costs, turnover and leverage have rises; counts and fixed fees have jumps. A column may have any
    number of breakpoints b, one in each layer.
    """

    breakpoints: Array
    """By layer and column."""
    rises: Array
    """By function, layer and column: how much the slope grows at the breakpoint."""
    jumps: Array | None = None
    """As `rises`, twice: the cost of lying below the breakpoint at all, and of lying above it."""

    @property
    def is_convex(self) -> bool:
        return self.jumps is None and bool((self.rises >= 0).all())


@dataclass(frozen=True, eq=False)
class Standard:
    """minimise f₀(x)  subject to  fⱼ(x) ≤ 0,  row_lower ≤ matrix @ x ≤ row_upper,  and bounds.

        fⱼ(x) = linear[j] @ x + constant[j] + the separable sum + Σ of its parts

    A constraint with a finite penalty is soft: each unit by which it is broken costs that much.
    Columns and rows are scaled, so the numbers are near 1. The blocks, layers and kinds of part are
    its structure, and all else is numbers that `replace` can refill.
    """

    blocks: dict[str, slice]
    """The columns of the weights, which come first, of each `Variable`, and of any auxiliaries."""
    lower: Array
    upper: Array
    integer: Array
    matrix: Matrix
    row_lower: Array
    row_upper: Array
    row_penalty: Array
    linear: Array
    constant: Array
    penalty: Array
    """By function; infinite for the objective."""
    separable: Separable
    parts: tuple[Part, ...] = ()
    formulas: tuple[Row, ...] = ()
    """Constraints with many elements and no form, which only a modelling layer can take."""

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def assets(self) -> int:
        return int(self.blocks[WEIGHTS].stop)

    @property
    def is_soft(self) -> bool:
        return bool(np.isfinite(self.row_penalty).any() or np.isfinite(self.penalty).any())

    @property
    def is_polyhedral(self) -> bool:
        """Whether all constraints are linear and hard, and nothing has breakpoints."""
        plain = len(self.linear) == 1 and not len(self.separable.breakpoints)
        return plain and not (self.formulas or self.is_soft)

    def consists_of(self, *kinds: type) -> bool:
        """Whether it is continuous, with convex breakpoints and positive multiples of these."""
        known = all(isinstance(part.form, kinds) and part.coefficient > 0 for part in self.parts)
        return known and self.separable.is_convex and not (self.formulas or self.integer.any())

    def of_kind(self, kind: type[Kind]) -> Iterator[tuple[int, float, Kind]]:
        """The function, coefficient and form of each part of one kind."""
        return ((j, c, form) for j, c, form, *_ in self.parts if isinstance(form, kind))

    def with_columns(self, name: str, lower: Array, of_rows: Matrix, linear: Array) -> Standard:
        """With a block of auxiliary variables, and its coefficients in the rows and functions."""
        count = len(lower)

        def padded(values: Array) -> Array:
            return np.concatenate([values, np.zeros((*values.shape[:-1], count), values.dtype)], -1)

        breakpoints, rises, jumps = self.separable
        return replace(
            self,
            blocks={**self.blocks, f"{name} {self.size}\0": slice(self.size, self.size + count)},
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, [np.inf] * count]),
            integer=padded(self.integer),
            matrix=matrices.beside([self.matrix, of_rows]),
            linear=np.concatenate([self.linear, linear], axis=1),
            separable=Separable(
                padded(breakpoints), padded(rises), None if jumps is None else padded(jumps)
            ),
        )

    def with_rows(self, matrix: Matrix, lower: Any, upper: Any, penalty: Any = np.inf) -> Standard:
        if not (count := matrix.shape[0]):
            return self
        return replace(
            self,
            matrix=matrices.stacked([self.matrix, matrix]),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
            row_penalty=np.append(self.row_penalty, np.broadcast_to(penalty, count)),
        )

    def conditions(self, x: Array, values: Array, gradients: Array, y: Array) -> Multipliers:
        """Evidence on a convex problem, from its functions' values and subgradients at x.

        y has the multipliers of the functions after the objective, and then of the rows.
        """
        rows, jacobian, lower, upper = self.matrix @ x, self.matrix, self.row_lower, self.row_upper
        if curved := len(values) - 1:
            rows, jacobian = (
                np.append(values[1:], rows),
                matrices.stacked([gradients[1:], jacobian]),
            )
            lower, upper = np.append([-np.inf] * curved, lower), np.append([0.0] * curved, upper)
        return Multipliers(
            x=x,
            x_lower=self.lower,
            x_upper=self.upper,
            objective=float(values[0]),
            gradient=gradients[0],
            rows=rows,
            jacobian=jacobian,
            lower=lower,
            upper=upper,
            y=y,
            weights=self.blocks[WEIGHTS],
        )


class Result(NamedTuple):
    """A point of a standard form, with multipliers that are positive where an upper limit binds."""

    x: Array
    of_bounds: Array
    of_rows: Array
    of_functions: Array
    """The objective's is 1."""
    evidence: tuple[Evidence, ...]
    """On f₀."""
    iterations: int | None = None
    shares: Array | None = None
    """By layer and column: how much of each rise the subgradient takes, from 0 to 1."""

    def within(self, standard: Standard) -> Result:
        """Without the columns, rows and functions that were added to a standard form."""
        size = standard.size
        return self._replace(
            x=self.x[:size],
            of_bounds=self.of_bounds[:size],
            of_rows=self.of_rows[: len(standard.row_lower)],
            of_functions=self.of_functions[: len(standard.linear)],
            shares=None if self.shares is None else self.shares[:, :size],
        )

    def times(self, factor: float) -> Result:
        """The multipliers of an objective that rises `factor` times as fast."""
        return self._replace(
            of_bounds=factor * self.of_bounds,
            of_rows=factor * self.of_rows,
            of_functions=np.append(1.0, factor * self.of_functions[1:]),
        )
