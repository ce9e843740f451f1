"""Plans on factor risk, by the kernel that solves for each asset's path."""

from __future__ import annotations

from contextlib import suppress

from riskopt.solvers.kernels import chains
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.verdict.candidate import Candidate, Find


class Chains(Method):
    """With linear costs of trading and borrowing, bounds, and linear rows on each period."""

    def accepts(self, task: Task) -> bool:
        return task.options.automatic and task.is_long_plan and _problem(task) is not None

    def route(self, task: Task) -> Route:
        return Route("direct", "dual newton", "Newton's method on the dual, with a path an asset")

    def run(self, task: Task, find: Find) -> Candidate | None:
        problem = _problem(task)
        assert problem is not None
        found = chains.solve(problem, task.options)
        return found and task.lowered.candidate(found, self.route(task).solver)


def _problem(task: Task) -> chains.Problem | None:
    """It is worked out once, and kept beside the program."""
    path, kept = task.program.market, vars(task.program)
    if "chains" not in kept:
        kept["chains"] = None
        if isinstance(path, PathMarket) and path.has_trades and not task.structure.integer:
            with suppress(chains.UnsuitedError):
                kept["chains"] = chains.Problem(task.standard, path.periods)
    found: chains.Problem | None = kept["chains"]
    return found
