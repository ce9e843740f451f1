"""Solving a program again with other numbers: from the last answer, and by the last method."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import RiskoptError
from riskopt.solvers import interrupts
from riskopt.solvers.backends.native import Native
from riskopt.solvers.methods.base import Method, Task
from riskopt.solvers.methods.table import first_method
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.refill import refilled
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import find, finish, prepare, reported, timed
from riskopt.solvers.standard.lowering import lower_like
from riskopt.solvers.verdict.candidate import GLOBAL
from riskopt.solvers.verdict.judge import judge, verified
from riskopt.solvers.verdict.size import with_stated_size
from riskopt.values import Array


class Resolver:
    """What one solve leaves for the next, on the same assets.

    Attributes:
        template: The last program that `solve` got, if `refill` can serve it: it has one optimum,
            needed no presolve, and was proved by the first method tried.
    """

    def __init__(self) -> None:
        self.template: Program | None = None
        self._method, self._is_direct = Method(), False
        self._hints: tuple[Array, ...] = ()
        self._memory: dict[str, Any] = {}

    def solve(self, program: Program, options: Options) -> Solution:
        """By the whole pipeline, with the last answer as a start."""
        options = replace(options, hints=self._hints, memory=self._memory, seen=[])
        with interrupts.honoured():
            prepared, settled = prepare(program, options)
            solution = finish(prepared, settled)
        task, self.template = prepared.task, None
        at_once = len(options.seen or ()) == 1 and solution.optimality == GLOBAL
        if at_once and task.program is program and task.structure.one_optimum:
            self.template, self._method = program, first_method(task)
            self._is_direct = solution.backend == "direct" and solution.solver != "highs"
        self._hints = (solution.weights.to_numpy(copy=True),)
        return solution

    def refill(self, market: Market, rows: Mapping[str, Row], options: Options) -> Solution | None:
        """The template on this market, with some rows replaced. None unless it ends in a proof.

        The caller then turns to `solve`, which has the other methods and explains a failure.
        """
        if (template := self.template) is None:
            return None
        program, options = refilled(template, market, rows), options.warm(self._hints, self._memory)
        structure, method = Structure(program), self._method
        task = Task(structure, options, Native(structure, options))
        try:
            lower_like(program, template, rows)
            if not method.accepts(task):
                return None
            # Our own kernels let Ctrl-C through as it is.
            guard = nullcontext() if self._is_direct else interrupts.honoured()
            with guard, np.errstate(all="ignore"):
                if (found := timed(method, task, find)) is None:
                    return None
                answer = judge(program, [verified(program, found)])
            if answer.optimality != GLOBAL or answer.refuted:
                return None
            solution = reported(program, with_stated_size(program, answer))
        except RiskoptError:
            return None
        self._hints = (answer.weights,)
        return solution
