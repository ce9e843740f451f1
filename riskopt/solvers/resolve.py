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
from riskopt.solvers.methods.base import Task
from riskopt.solvers.methods.table import first_method
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.refill import refilled
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import find, finish, prepare, presolved, reported, timed
from riskopt.solvers.standard.lowering import lower_like
from riskopt.solvers.verdict.candidate import GLOBAL
from riskopt.solvers.verdict.judge import judge, verified
from riskopt.solvers.verdict.size import with_stated_size
from riskopt.values import Array


class Template:
    """A program that has one optimum and needs no presolve, with the method that takes it."""

    def __init__(self, task: Task) -> None:
        self.program, self._method = task.program, first_method(task)
        route = self._method.route(task)
        # Our own kernels let Ctrl-C through as it is.
        self._is_ours = route.backend == "direct" and route.solver != "highs"

    @classmethod
    def of(cls, program: Program, options: Options) -> Template | None:
        if any(row.pending for row in program.rows) or not Structure(program).one_optimum:
            return None
        task = presolved(program, options).task
        return cls(task) if task.program is program else None

    def solve(self, market: Market, rows: Mapping[str, Row], options: Options) -> Solution | None:
        """On this market, with some rows replaced. None unless it ends in a proof.

        The caller then turns to the whole pipeline, which has other methods and explains a failure.
        """
        program = refilled(self.program, market, rows)
        structure, method = Structure(program), self._method
        task = Task(structure, options, Native(structure, options))
        try:
            lower_like(program, self.program, rows)
            if not method.accepts(task):
                return None
            with (
                nullcontext() if self._is_ours else interrupts.honoured(),
                np.errstate(all="ignore"),
            ):
                if (found := timed(method, task, find)) is None:
                    return None
                answer = judge(program, [verified(program, found)])
            if answer.optimality != GLOBAL or answer.refuted:
                return None
            return reported(program, with_stated_size(program, answer))
        except RiskoptError:
            return None


class Resolver:
    """What one solve leaves for the next, on the same assets: a start, and perhaps a template."""

    def __init__(self) -> None:
        self.template: Template | None = None
        self._hints: tuple[Array, ...] = ()
        self._memory: dict[str, Any] = {}

    def solve(self, program: Program, options: Options) -> Solution:
        """By the whole pipeline. The program becomes the template if its first method proves it."""
        options = replace(options, hints=self._hints, memory=self._memory, seen=[])
        with interrupts.honoured():
            prepared, settled = prepare(program, options)
            solution = finish(prepared, settled)
        task, at_once = (
            prepared.task,
            len(options.seen or ()) == 1 and solution.optimality == GLOBAL,
        )
        serves = at_once and task.program is program and task.structure.one_optimum
        self.template = Template(task) if serves else None
        self._hints = (solution.weights.to_numpy(copy=True),)
        return solution

    def refill(self, market: Market, rows: Mapping[str, Row], options: Options) -> Solution | None:
        """`Template.solve`, from the last answer."""
        if self.template is None:
            return None
        solution = self.template.solve(market, rows, options.warm(self._hints, self._memory))
        if solution is not None:
            self._hints = (np.array(solution.weights.values),)
        return solution
