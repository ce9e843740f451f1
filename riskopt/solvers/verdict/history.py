"""What the methods have given so far: the answer, each failure, and whether to go on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import relative_gap
from riskopt.solvers.verdict.candidate import (
    GLOBAL,
    Answer,
    Candidate,
    NoRewardError,
    UnsupportedError,
)
from riskopt.solvers.verdict.judge import judge, verified

Failure = InfeasibleError | UnboundedError | SolverError


class History:
    """`overruled` is a claim of infeasibility that a known point has refuted."""

    def __init__(self, program: Program, options: Options, overruled: Failure | None) -> None:
        self.program, self._options, self._overruled = program, options, overruled
        self.answer: Answer | None = None
        self._candidates: list[Candidate] = []
        self._failures = (
            [f"a known portfolio refuted this: {overruled}".rstrip(".")] if overruled else []
        )
        self._doubt: InfeasibleError | None = None
        self._last, self._promised = "", False

    @property
    def settled(self) -> bool:
        """Whether no further method is to run."""
        proved = self.answer is not None and self.answer.optimality == GLOBAL
        tried = bool(self._candidates or self._failures)
        refused = bool(self._failures) and not self._options.retry
        return proved or (tried and self._options.expired) or (refused and bool(self._candidates))

    def add(self, found: Candidate, method: str, promised: bool) -> None:
        """Check a point, and judge it with the others. Failing a promised proof is a failure."""
        with np.errstate(all="ignore"):  # the check catches any NaN that matters
            found = verified(self.program, found)
            self.answer = judge(self.program, [*self._candidates, found])
        self._candidates.append(found)
        self._last, self._promised = method, promised
        if self.answer.optimality == GLOBAL:
            progress.remark("the verdict is global")
        elif promised:
            self.miss(f"the evidence from {found.solver} left {self._gap(self.answer)}")
        else:
            progress.remark(f"the best so far has {self._gap(self.answer)}")

    def miss(self, reason: str) -> None:
        self._failures.append(reason)
        progress.remark(reason)

    def fail(self, error: Failure) -> None:
        """Record an error, or raise it where no later method could change what it says."""
        feasible = bool(self._candidates or self._overruled)
        if isinstance(error, InfeasibleError):
            final = not feasible and (error.proved or isinstance(error, NoRewardError))
            self._doubt = None if feasible else error
        elif isinstance(error, UnsupportedError):
            final = not (feasible or self._failures)
        else:
            final = isinstance(error, UnboundedError)
        if final or not self._options.retry:
            raise error
        self.miss(str(error).rstrip("."))

    def result(self) -> Answer:
        """The answer, with a note of every fallback and of a clock that stopped it."""
        answer, options, causes = self.answer, self._options, "; ".join(self._failures)
        if answer is None:
            if self._doubt is not None and not options.expired:
                raise self._doubt
            clock = (
                f"; the time limit of {options.time_limit:g} s has passed"
                if options.expired
                else ""
            )
            raise SolverError(
                f"No answer passed the check: {causes}{clock}. Loosen constraints that leave "
                "almost no room, allow more time, or name another solver."
            )
        proved, notes = answer.optimality == GLOBAL, []
        if causes and not proved and (self._promised or options.certify):
            notes.append(f"This portfolio is feasible, but it was not proved the best: {causes}.")
        elif causes:
            notes.append(f"Fell back to {self._last}: {causes}.")
        late = options.expired and not proved
        if late and not any("time limit" in note for note in answer.notes):
            notes.append(f"The time limit of {options.time_limit:g} s ended the solve.")
        if options.gap is not None and not (proved or late) and self._share(answer) > options.gap:
            remedy = "Allow more time" if options.certify else "certify=True goes on to a proof"
            notes.append(
                f"The gap of {options.gap:g} that was asked for was not reached. {remedy}."
            )
        cut_short = late or (answer.cut_short and not proved)
        if not notes and cut_short == answer.cut_short:
            return answer
        return replace(answer, notes=(*notes, *answer.notes), cut_short=cut_short)

    def _share(self, answer: Answer) -> float:
        if answer.bound is None:
            return np.inf
        return relative_gap(self.program.value(answer.weights, answer.variables), answer.bound)

    def _gap(self, answer: Answer) -> str:
        return "no bound" if answer.bound is None else f"a gap of {self._share(answer):.2g}"
