"""The base of everything that turns data into weights."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, Self

from riskopt.caching import one_call
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.models.core.prepared import Prepared
from riskopt.models.core.reruns import Rerun
from riskopt.solvers import progress
from riskopt.solvers.compiled import Compiled
from riskopt.solvers.explain import Explanation, explain
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import solve
from riskopt.terms.constraint import Constraint
from riskopt.values import Value


class Strategy(Value):
    """A Model, or something built on them. A subclass writes `subject_to`, and `bind` or `run`."""

    def solve(
        self,
        data: Data,
        *,
        backend: str = "auto",
        solver: str | None = None,
        seed: int = 0,
        certify: bool = False,
        time_limit: float | None = None,
        search: Multistart | None = None,
        options: Mapping[str, Any] | None = None,
        gap: float | None = None,
        verbose: bool = False,
    ) -> Solution:
        """Find the weights, and check them against every constraint.

        Args:
            data: A Market, or returns as a DataFrame or array.
            backend: "auto", "cvxpy" or "pyomo".
            solver: A solver's name, in any letter case. The default suits the problem.
            seed: Seeds the global search.
            certify: Go on to prove a searched answer. Each method gets a minute if no limit is set.
            time_limit: In seconds, for the whole call. The best portfolio by then is returned.
            search: Settings for the global search.
            options: Settings for the named `solver`, under its own names.
            gap: The relative gap at which branch and bound may stop, such as 0.01.
            verbose: Print each step, and the solver's log.
        """
        settings = Options.given(
            backend=backend, solver=solver, seed=seed, certify=certify, time_limit=time_limit,
            search=search, options=options, gap=gap, verbose=verbose,
        )  # fmt: skip
        with one_call(), progress.shown(verbose):
            return self.run(self.market_of(data), settings)

    def prepare(self, data: Data, **settings: Any) -> Prepared:
        """The strategy on these assets, ready to be solved many times with other inputs.

        Args:
            data: A Market, or returns. It supplies every input that a later solve leaves out.
            **settings: Those of `solve`. A time limit is for each solve.
        """
        known = list(inspect.signature(Strategy.solve).parameters)[2:]
        for name in settings.keys() - known:
            raise ModelError(
                f"{name!r} is not a setting.{suggestion(name, known)} The settings are "
                f"{listing(known)}; inputs go in the Market, or to the prepared model's solve."
            )
        return Prepared(self, self.market_of(data), Options.given(**settings))

    def subject_to(self, *constraints: Constraint) -> Self:
        """The same strategy with more constraints."""
        raise NotImplementedError

    def compile(self, data: Data, backend: str = "cvxpy") -> Compiled:
        """The problem for "cvxpy" or "pyomo", to inspect or edit in `.native`, then `.solve()`."""
        with one_call():
            return Compiled(self.bind(self.market_of(data), Options()), backend)

    def explain(self, data: Data) -> Explanation:
        """The problem's class, what makes it non-convex, and the route that `solve` would take."""
        with one_call():
            return explain(self.bind(self.market_of(data), Options()))

    def _repr_latex_(self) -> str | None:
        return None  # only one problem can be typeset

    def market_of(self, data: Data) -> Market:
        """What `bind` and `run` are given, from what the user passed."""
        if isinstance(data, list | tuple) and any(isinstance(each, Market) for each in data):
            raise DataError("Only a Plan by itself takes a list of markets. Give one Market.")
        return as_market(data)

    def bind(self, market: Market, options: Options) -> Program:
        """The one optimisation problem that the strategy is, on this data."""
        raise ModelError(f"{self!r} is not one optimisation problem. Use the models inside it.")

    def rerun(self, market: Market) -> Rerun:
        """What `prepare` solves it with."""
        return Rerun(self, market, is_one_problem=type(self).run is Strategy.run)

    def run(self, market: Market, options: Options) -> Solution:
        """`solve`, with its arguments already checked."""
        return solve(self.bind(market, options), options)
