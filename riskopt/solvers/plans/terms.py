"""One period's terms, as terms in the columns of the whole plan. None is written again.

A term of the weights is bound to the period's block of weights, and to its market. A term of the
trades alone is bound to the block of trades, in a market whose previous holdings are zero, and so
keeps all its forms. Any other formula that reads `previous` gets the block of the period before.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.solvers import matrices
from riskopt.solvers.plans import forms
from riskopt.solvers.program.affine import WEIGHTS, gather
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.solution import in_period
from riskopt.terms.base import Combination, Term
from riskopt.terms.bets import OfCore
from riskopt.terms.costs import TradingCost
from riskopt.terms.derived import OfTerm
from riskopt.terms.forms import Affine, Form, Rows
from riskopt.terms.inputs import inputs_of, within
from riskopt.terms.positions import SmallestTrade, TradeCount, stepwise_expression
from riskopt.terms.ratios import Ratio, RatioTerm
from riskopt.terms.stepwise import Hinges, LeastMove
from riskopt.terms.trading import Trades, Turnover
from riskopt.terms.variables import Variable, substituted, variables_in, with_variables
from riskopt.values import Array

_OF_TRADES = Trades, Turnover, TradingCost, TradeCount, SmallestTrade  # not their subclasses


def needs_trades(term: Term) -> bool:
    """Whether some part of the term is a function of w − previous alone."""
    return any(type(part) in _OF_TRADES for part in within(term))


def _is_of_trades(term: Term) -> bool:
    if isinstance(term, Combination):
        return all(_is_of_trades(part) for _, part in term.parts)
    return _is_of_trades(term.term) if isinstance(term, OfTerm) else type(term) in _OF_TRADES


@dataclass(frozen=True, eq=False)
class Period:
    """One period of a plan, counted from 0, with its market."""

    index: int
    market: Market
    path: PathMarket
    _forms: dict[tuple[int, bool], tuple[Term, Form | None]] = field(default_factory=dict)

    def form_of(self, part: OnBlock, is_wide: bool) -> Form | None:
        """In its block's columns, or in all. It is kept here, as terms compare by attributes."""
        if (key := (id(part.term), is_wide)) not in self._forms:
            if is_wide:
                form = forms.on_block(part.own_form, part.columns, len(self.path.assets))
            else:
                form = part.term.fast_form(part.home)
            self._forms[key] = part.term, form
        return self._forms[key][1]

    def placed(self, term: Term) -> Term:
        """The term in this period, with the period's own copy of each variable."""
        copies = {each.name: self._copy(each) for each in variables_in(term)}
        return self._placed(substituted(term, copies) if copies else term)

    def variable_name(self, name: str) -> str:
        """The first period's variables keep their names, as its weights are the solution's."""
        return in_period(name, self.index + 1) if self.index else name

    def _copy(self, variable: Variable) -> Variable:
        labels = variable.labels(self.market)
        return _VariableOfPeriod(
            self.variable_name(variable.name),
            None if labels is None else len(labels),
            kind=variable.kind,
            bounds=tuple(end.tolist() for end in variable.ends(self.market)),
            elements=labels,
            home=self.market,
        )

    def _placed(self, term: Term) -> Term:
        parts, constant = term.split()
        if len(parts) > 1 or parts[0][1] is not term:
            return PlanSum(tuple((c, self._placed(part)) for c, part in parts), constant)
        if isinstance(term, Variable):
            return term
        if isinstance(term, RatioTerm):
            return Ratio(*map(self._placed, term.sides()))
        if _is_of_trades(term):
            return OnBlock(term, self, self._untraded, self.path.block(self.index, of_trades=True))
        kind: type[OnBlock] = _CoreOnBlock if isinstance(term, OfCore) else OnBlock
        if self.index and "previous" in inputs_of(term):
            kind, term = _AfterBlock, self._chained(term)
        return kind(term, self, self.market, self.path.block(self.index))

    def _chained(self, value: Any) -> Any:
        """A term, or what is in its fields, with no form in it that needs `previous` in numbers."""
        if isinstance(value, tuple):
            return tuple(map(self._chained, value))
        if not (isinstance(value, Term) and is_dataclass(value)) or isinstance(value, Variable):
            return value
        if type(value) in _OF_TRADES:
            return _OfTrades(value, self._untraded)
        inner = {f.name: getattr(value, f.name) for f in fields(value) if f.init}
        inner = {name: each for name, each in inner.items() if next(within(each), None) is not None}
        return replace(value, **{n: self._chained(e) for n, e in inner.items()}) if inner else value

    @cached_property
    def _untraded(self) -> Market:
        return self.market.revised(previous=0 * self.market.previous_vector)


@dataclass(frozen=True)
class OnBlock(Term):
    """A term of some of the plan's columns, in a market of its own."""

    term: Term
    period: Period
    home: Market
    columns: slice
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return in_period(repr(self.term), self.period.index + 1)

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return self.term.is_integer

    @property
    def degree(self) -> int | None:  # type: ignore[override]
        return self.term.degree

    @property
    def annualized(self) -> bool | None:
        """For the reminder that a bound is per period."""
        return getattr(self.term, "annualized", None)

    @property
    def own_form(self) -> Form | None:
        """In the block's columns alone."""
        return self.period.form_of(self, is_wide=False)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if self.is_integer and (form := self.stepwise(market)) is not None:
            return stepwise_expression(form, w, market)
        return self.term.expression(w[self.columns], self._at(w, market))

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.term.evaluate(w[self.columns], self._at(w, market))

    def notes(self, w: Array, market: Market) -> list[str]:
        notes = self.term.notes(w[self.columns], self._at(w, market))
        return [in_period(note, self.period.index + 1) for note in notes]

    def fast_form(self, market: Market) -> Form | None:
        return self.period.form_of(self, is_wide=True)

    def stepwise(self, market: Market) -> Hinges | LeastMove | None:
        if (form := self.term.stepwise(self.home)) is None:
            return None
        if isinstance(form, Hinges) and form.rest:
            parts, constant = form.rest.split()
            rest = PlanSum(tuple((c, replace(self, term=part)) for c, part in parts), constant)
            form = replace(form, rest=rest)
        return forms.steps_on_block(form, self.columns, len(market.assets))

    def labels(self, market: Market) -> pd.Index | None:
        return self.term.labels(self.home)

    def limits(self, market: Market) -> tuple[float, float]:
        return self.term.limits(self.home)

    def _at(self, w: Any, market: Market) -> Market:
        return with_variables(self.home, market.variables)


@dataclass(frozen=True)
class _CoreOnBlock(OnBlock, OfCore):
    """A minimum on it is still convex."""

    term: OfCore
    __hash__ = object.__hash__

    def core(self) -> tuple[Term, bool]:
        core, rises = self.term.core()
        return self.period.placed(core), rises

    def core_at(self, level: float) -> tuple[float, float]:
        return self.term.core_at(level)

    def of_core(self, core: float) -> float:
        return self.term.of_core(core)


@dataclass(frozen=True)
class _OfTrades(OfTerm):
    """A term of the trades inside one of the weights, as in `abs(Trades() - Weights())`."""

    untraded: Market

    def __repr__(self) -> str:
        return repr(self.term)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.term.expression(w - market.previous_vector, self.untraded)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.term.evaluate(w - market.previous_vector, self.untraded)


@dataclass(frozen=True)
class _AfterBlock(OnBlock):
    """A formula whose `previous` is the block before its own. Its forms would fix that block."""

    own_form = None
    degree = None
    __hash__ = object.__hash__

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        try:
            return super().expression(w, market)
        except (AttributeError, TypeError, ValueError, RuntimeError, ModelError) as error:
            raise ModelError(
                f"{self!r} has no formula: {error} In a plan, market.previous is a cvxpy vector "
                "after the first period, so use it only in cvxpy's functions. A term that does "
                "not read it can say so with `reads`."
            ) from error

    def stepwise(self, market: Market) -> None:
        return None

    def limits(self, market: Market) -> tuple[float, float]:
        return -np.inf, np.inf

    def _at(self, w: Any, market: Market) -> Market:
        held = w[self.period.path.block(self.period.index - 1)]
        if isinstance(held, cp.Expression):  # formulas are written for a Series
            vars(held).update(values=held, to_numpy=lambda: held)
        return with_variables(self.home.view().revised(previous=held), market.variables)


@dataclass(frozen=True)
class PlanSum(Combination):
    """A sum whose rows stay sparse. With `text`, messages name it as the user wrote it."""

    text: str | None = None
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return self.text or super().__repr__()

    def fast_form(self, market: Market) -> Form | None:
        if not all(isinstance(part.fast_form(market), Affine | Rows) for _, part in self.parts):
            return super().fast_form(market) if self.labels(market) is None else None
        total = gather(self, market)
        if self.labels(market) is None:
            return Affine(matrices.dense(total.blocks[WEIGHTS])[0], float(total.offset[0]))
        return Rows(total.offset, total.blocks[WEIGHTS])


@dataclass(frozen=True, kw_only=True)
class _VariableOfPeriod(Variable):
    elements: pd.Index | None = field(repr=False)
    home: Market = field(repr=False)

    def __repr__(self) -> str:
        return f"Variable({self.name!r})"

    def labels(self, market: Market) -> pd.Index | None:
        return self.elements

    def ends(self, market: Market) -> tuple[Array, Array]:
        return super().ends(self.home)
