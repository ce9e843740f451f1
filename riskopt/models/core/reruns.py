"""What a prepared strategy keeps from one solve to the next."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from riskopt.caching import is_immutable
from riskopt.data.market import Market
from riskopt.data.revision import SEPARATE, with_inputs
from riskopt.errors import RiskoptError
from riskopt.estimators.covariance import as_estimator
from riskopt.models.core.changes import with_bounds
from riskopt.models.core.forecasts import with_inputs_by_period
from riskopt.solvers.options import Options
from riskopt.solvers.program import BUDGET, Program, Row, bind_row
from riskopt.solvers.resolve import Resolver, Template
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import solve
from riskopt.terms.inputs import INPUTS, inputs_of
from riskopt.terms.linear import Weights

Bounds = Mapping[str, Any] | None

_NOT_IN_A_COVARIANCE = frozenset({"mean", "previous", "value", "account"})


class Rerun:
    """For any strategy. One that is a single problem starts from its last answer."""

    def __init__(self, strategy: Any, market: Market, is_one_problem: bool) -> None:
        self.strategy, self.market = strategy, market
        self.resolver = Resolver() if is_one_problem else None
        self.last: tuple[Any, Market, Solution] | None = None
        """The strategy and the market of the last solve that had an answer, and that answer."""

    def solve(self, inputs: Mapping[str, Any], bounds: Bounds, options: Options) -> Solution:
        strategy = self.strategy if bounds is None else with_bounds(self.strategy, bounds)
        market = with_inputs_by_period(self.market, inputs)
        solution = self._solved(strategy, market, frozenset(inputs), options)
        self.last = strategy, market, solution
        return solution

    def run(self, market: Market, options: Options) -> Solution:
        """`Strategy.run` on any market: the faster for one like ours, whatever ran before."""
        solution: Solution = self.strategy.run(market, options)
        return solution

    def program(self, inputs: Mapping[str, Any], options: Options) -> Program:
        """The one problem that the strategy is, with these inputs."""
        program: Program = self.strategy.bind(with_inputs(self.market, inputs), options)
        return program

    def _solved(
        self, strategy: Any, market: Market, given: frozenset[str], options: Options
    ) -> Solution:
        if self.resolver is not None:
            return self.resolver.solve(strategy.bind(market, options), options)
        solution: Solution = strategy.run(market, options)
        return solution


class Refill(Rerun):
    """For a Model. Only the constraints that read a changed input are bound again."""

    resolver: Resolver

    def __init__(self, model: Any, market: Market) -> None:
        super().__init__(model, market, True)
        # A user's formula may also read what is no input, so it always counts as changed.
        self._reads = [
            inputs_of(rule) if is_immutable(rule) else None for rule in model.constraints
        ]
        self._has_formula = not is_immutable((model.objective, model.constraints))
        self._estimated: Market | None = None
        self._first: list[Template | None] | None = None
        """For `run`: the template on our own market, once it has been tried for."""
        self._given: frozenset[str] = frozenset()
        """The inputs that the resolver's template had in place of the market's."""

    def run(self, market: Market, options: Options) -> Solution:
        own = self.market
        alike = (market.cash, market.unfunded) == (own.cash, own.unfunded)
        if self._has_formula or not (alike and market.assets.equals(own.assets)):
            return super().run(market, options)
        if self._first is None:
            self._first = [None]
            with suppress(RiskoptError):  # it is raised again if it concerns `market` too
                self._first = [Template.of(self.program({}, options), options)]
        if (template := self._first[0]) is None:
            return super().run(market, options)
        market = self.strategy.estimated(market)
        rows = self._changed_rows(template, self.strategy, market, INPUTS)
        found = None if rows is None else template.solve(market, rows, options)
        return found or solve(self.strategy.bind_estimated(market), options)

    def program(self, inputs: Mapping[str, Any], options: Options) -> Program:
        market = self._with_estimates(with_inputs(self.market, inputs), frozenset(inputs))
        program: Program = self.strategy.bind_estimated(market)
        return program

    def _solved(
        self, strategy: Any, market: Market, given: frozenset[str], options: Options
    ) -> Solution:
        market = self._with_estimates(market, given)
        rows = self._changed_rows(self.resolver.template, strategy, market, self._given | given)
        if rows is not None and (found := self.resolver.refill(market, rows, options)) is not None:
            return found
        solution = self.resolver.solve(strategy.bind_estimated(market), options)
        self._given = given
        return solution

    def _with_estimates(self, market: Market, given: frozenset[str]) -> Market:
        """That of the covariance is made once, for all the solves that leave it as it is."""
        model = self.strategy
        if model.covariance is not None:
            estimator = as_estimator(model.covariance)
            if given <= _NOT_IN_A_COVARIANCE and type(estimator).__module__.startswith("riskopt."):
                self._estimated = known = self._estimated or estimator.apply(self.market)
                market = market.revised(
                    risk=known.risk, notes=known.notes[len(self.market.notes) :]
                )
            else:
                market = estimator.apply(market)
        return market if model.mean is None else model.mean.apply(market)

    def _changed_rows(
        self, template: Template | None, model: Any, market: Market, changed: frozenset[str]
    ) -> dict[str, Row] | None:
        """By name; None where the template's structure may no longer be the model's."""
        if template is None:
            return None
        if "account" in changed or template.program.market.tax_rules:  # lots give a term its layers
            return None
        rows = template.program.rows
        if model.budget is not None:
            if rows[0].name != BUDGET or rows[0].bound[0] != model.budget:
                return None
            rows = rows[1:]
        if len(rows) != len(self._reads):  # a constraint with no finite bound has no row
            return None
        if not changed <= SEPARATE:
            changed = INPUTS
        elif model.mean is not None or model.covariance is not None:
            changed |= {"mean", "cov"}
        if self._has_formula:
            market.weight_bounds = template.program.market.weight_bounds
        found = {}
        for row, rule, reads in zip(rows, model.constraints, self._reads, strict=True):
            if row.stated is rule and reads is not None and reads.isdisjoint(changed):
                continue
            if self._has_formula and type(rule.term) is Weights:  # it gives formulas their signs
                return None
            new = found[row.name] = bind_row(rule, row.name, market)
            if new.pending is not None or not new.bound.size:
                return None
        return found
