"""How a backtest learns that a strategy reads its holdings, and frees the first trade of them."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.errors import RiskoptError
from riskopt.models.core.rewriting import DROP, rebuilt
from riskopt.models.core.strategy import Strategy
from riskopt.terms.base import Combination, Term, combine
from riskopt.terms.constraint import Constraint
from riskopt.terms.ratios import Ratio
from riskopt.values import brief


class HoldingsNeeded(BaseException):
    """A signal, not an error: it must pass the handlers in a user's own formula."""


class _Unknown(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for the holdings, and signals on any use of them."""

    def _signal(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise HoldingsNeeded

    __array__ = __array_ufunc__ = __getitem__ = __iter__ = __len__ = _signal

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # pickle and copy only ask what it can do
            raise AttributeError(name)
        raise HoldingsNeeded


_UNKNOWN: Any = _Unknown()


class UnheldMarket(Market):
    """A window whose holdings are not known yet. Whatever asks for them is run again, in order.

    The signal lies in its state, and not in its methods, so it reaches any view of the market.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._previous = _UNKNOWN

    def subset(self, rows: Any = slice(None), assets: Any = slice(None)) -> Market:
        bare = copy.copy(self)
        bare._previous = None
        part = Market.subset(bare, rows, assets)
        part.__class__, part._previous = UnheldMarket, _UNKNOWN
        return part


def out_of_cash(strategy: Strategy, market: UnheldMarket) -> tuple[Strategy, list[str]]:
    """The strategy without its turnover limits and trading costs, and their names."""
    names: list[str] = []

    def reads_holdings(term: Term) -> bool:
        try:
            term.expression(cp.Variable(len(market.assets), bounds=[-1, 1]), market)
        except HoldingsNeeded:
            return True
        except RiskoptError:  # the solve that follows meets it too, and reports it
            return False
        return False

    def visit(value: Any) -> Any:
        if isinstance(value, Constraint):
            term = visit(value.term)
            bound = visit(value.bound) if isinstance(value.bound, Term) else value.bound
            if any(isinstance(side, Term) and reads_holdings(side) for side in (term, bound)):
                names.append(value.label)
                return DROP
            return replace(value, term=term, bound=bound)
        if isinstance(value, Combination):
            every = [(c, part, reads_holdings(part)) for c, part in visit(value.parts)]
            parts = tuple((c, part) for c, part, reads in every if not reads)
            names.extend(brief(part) for _, part, reads in every if reads and parts)
            return combine(parts, value.constant) if parts else value
        if isinstance(value, Term) and not isinstance(value, Ratio):
            return value
        return rebuilt(value, visit)

    freed: Strategy = visit(strategy)
    return freed, list(dict.fromkeys(names))
