"""The first trade of a backtest that starts with no holdings, which is freed of its limits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.models.core.rewriting import DROP, rebuilt
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.plan import Plan
from riskopt.terms.base import Combination, Term, combine
from riskopt.terms.constraint import Constraint
from riskopt.terms.inputs import INPUTS, inputs_of
from riskopt.terms.ratios import Ratio
from riskopt.values import brief, same


def out_of_cash(strategy: Strategy, market: Market) -> tuple[Strategy, list[str]]:
    """The strategy without its turnover limits and trading costs, and their names.

    `market` has no holdings.
    """
    names: list[str] = []
    held = market.revised(previous=np.linspace(0.5, 1.5, len(market.assets)) / len(market.assets))

    def reads_holdings(term: Term) -> bool:
        if (inputs := inputs_of(term)) != INPUTS:
            return "previous" in inputs
        # A term that declares nothing shows it by its formula, which changes with the holdings.
        return not same(_numbers_in(term, market), _numbers_in(term, held))

    def visit(value: Any) -> Any:
        if isinstance(value, Plan):  # its later periods start from holdings
            first, *later = value.unrolled().models
            return replace(value, model=(visit(first), *later), terminal=())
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


def _numbers_in(term: Term, market: Market) -> tuple[Any, ...] | None:
    """The constants of the term's formula; None if it has none on this market."""
    try:
        formula = term.expression(cp.Variable(len(market.assets), bounds=[-1, 1]), market)
    except Exception:  # noqa: BLE001 (a fault that holdings do not cure is met again in the solve)
        return None
    values = (constant.value for constant in formula.constants())
    return tuple(value.toarray() if hasattr(value, "toarray") else value for value in values)
