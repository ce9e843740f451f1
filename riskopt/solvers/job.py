"""One solve in progress: the program, its restatement, and whatever has been compiled for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from riskopt.solvers import integer
from riskopt.solvers.answer import Answer
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.methods import exact_bets
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.restate import restate
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.values import Array

if TYPE_CHECKING:
    from riskopt.solvers.backends.pyomo.model import NativeModel

Find = Callable[[Program, Options], Answer]


class Job:
    """What a route works on. `find` solves a side problem."""

    def __init__(self, stated: Program, options: Options, find: Find) -> None:
        self.stated, self.options, self.find = stated, options, find
        self.restatement = restate(stated)
        self.program = self.restatement.program
        self.structure = Structure(self.program)
        self.exact = exact_bets.recognise(self.structure)
        self.on_ray = bool(self.exact and self.exact.at_parity and not self.may_go_direct)
        if self.exact and self.on_ray:
            self.program, self.exact = self.exact.on_best_ray(), None
            self.structure = Structure(self.program)
        self.held = False
        """Whether the user holds the native problem, so that it may not be rebuilt."""
        self.edited = False
        self.convex_edits = True
        self.new_objective = False
        self.integer_edits = False

    @property
    def may_go_direct(self) -> bool:
        return self.options.backend == "auto" and self.options.solver is None

    @property
    def convex(self) -> bool:
        objective = self.new_objective or self.structure.convex_objective
        return objective and not self.structure.nonconvex_rows and self.convex_edits

    @property
    def is_ratio(self) -> bool:
        """Whether the ratio transform applies."""
        plain = self.convex_edits and not self.new_objective
        return plain and self.structure.ratio is not None and not self.structure.nonconvex_rows

    def rescale(self, w: Array) -> None:
        """Compile again, with every term near 1 at these weights."""
        self.program = replace(self.program, reference=w)
        self.options = replace(self.options, reuse=None)
        for compiled in ("formulation", "native"):
            vars(self).pop(compiled, None)

    @cached_property
    def formulation(self) -> Formulation:
        program, reuse = self.program, self.options.reuse
        self.structure.require_sound()
        if program.is_integer:
            return Formulation(program, integer.weight_box(program, self.options))
        if reuse is None or self.restatement.bound_slopes or self.on_ray:
            return Formulation(program)
        if "formulation" not in reuse:
            reuse["formulation"] = Formulation(program, swept=reuse["row"])
        formulation: Formulation = reuse["formulation"]
        formulation.move_swept(program)
        return formulation

    @cached_property
    def native(self) -> NativeModel:
        from riskopt.solvers.backends.pyomo.model import NativeModel

        return NativeModel(self.formulation, self.structure.convex)
