"""What a backtest charges: the cost terms themselves, at each row's trade and holdings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.schedule import label
from riskopt.data.columns import Column
from riskopt.data.labels import as_floats
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.terms import BorrowingCost, Exposure, Term, TradingCost
from riskopt.terms.inputs import within
from riskopt.values import Array, brief, number, same

_PROPORTIONAL = ("linear", "buy", "sell")
_NOT_A_RATE = "costs are shares of a trade, from 0 to below 1: 10 basis points is 0.001."


def kinds_of(term: Any) -> Iterator[tuple[str, Term]]:
    """One of riskopt's cost terms as a term for each kind of cost that it has."""
    if type(term) is TradingCost:
        for kind in (*_PROPORTIONAL, "impact", "quadratic", "fixed"):
            if not same(rate := getattr(term, kind), 0):
                volume = term.volume if kind == "impact" else None
                yield kind, TradingCost(**{kind: rate}, volume=volume)
    if type(term) is BorrowingCost:
        for kind, field in (("borrow", "short"), ("financing", "cash")):
            if not same(rate := getattr(term, field), 0):
                yield kind, BorrowingCost(**{field: rate})


class _Part(NamedTuple):
    """One kind of cost, `factor` × `term`.

    Attributes:
        columns: Those that the term names.
        rates: For a proportional cost that names none, its rates, which then never change.
    """

    kind: str
    factor: float
    term: Term
    columns: list[Column]
    rates: Array | None


class Costs:
    """`costs`, as `backtest` takes it. `market` has the assets, with their cash and futures."""

    def __init__(self, costs: Any, inputs: Inputs, market: Market) -> None:
        self.inputs, self.market, self.risky = inputs, market, market.risky
        terms, fee = _as_term(costs).split()
        self._parts = [self._part("fee", fee, Exposure(0) + 1)] * bool(fee)
        for factor, term in terms:
            ours = type(term) in (TradingCost, BorrowingCost)
            if ours and factor < 0:
                raise ModelError(f"costs subtracts {brief(term)}, which would pay it out. Add it.")
            named = kinds_of(term) if ours else [(brief(term), term)]
            self._parts += [self._part(kind, factor, each) for kind, each in named]
        self.kinds = list(dict.fromkeys(part.kind for part in self._parts))
        self._on_holdings = any(type(part.term) is not TradingCost for part in self._parts)
        self._last_known: dict[Column, Array] = {}

    def _part(self, kind: str, factor: float, term: Term) -> _Part:
        columns, rates = [found for found in within(term) if isinstance(found, Column)], None
        given = list(self.inputs.by_column)
        for column in columns:  # this raises if there is no such column
            column.entries(pd.DataFrame(columns=given) if given else None, self.market.assets[:0])
        if kind in _PROPORTIONAL and isinstance(term, TradingCost) and not columns:
            rates = term.rates(kind, self.market)
            _require_shares(factor * rates)
        return _Part(kind, factor, term, columns, rates)

    def are_due(self, turnover: float) -> bool:
        """Whether a row that starts with so much trading can cost anything."""
        return self._on_holdings or (turnover > 0 and bool(self._parts))

    def at(self, row: int, before: Array, weights: Array, value: float | None) -> list[float]:
        """Each kind's share of wealth, for the trade to `weights` and for a row of holding them."""
        paid = dict.fromkeys(self.kinds, 0.0)
        for part in self._parts:
            paid[part.kind] += part.factor * self._cost(part, row, before, weights, value)
        return list(paid.values())

    def _cost(
        self, part: _Part, row: int, before: Array, weights: Array, value: float | None
    ) -> float:
        kind, _, term, columns, rates = part
        if rates is not None and kind == "linear":  # the usual case, which may come on every row
            return float(rates @ np.abs(weights - before))
        if isinstance(term, BorrowingCost) and kind == "financing":
            # Cash is borrowed whether or not an asset stands for it.
            return float(term.cash * max(weights @ (self.risky * self.market.funded) - 1, 0))
        if type(term) in (TradingCost, BorrowingCost):
            due = weights != before if type(term) is TradingCost else weights < 0
            if not due.any():
                return 0.0
            entries = {c.name: self._entries(c, term, kind, row, due) for c in columns}
            table = pd.DataFrame(entries, self.market.assets) if entries else None
        else:
            table = self.inputs.columns(row)
        cost = term.evaluate(
            weights, self.market.revised(previous=before, value=value, columns=table)
        )
        if np.ndim(cost) or not np.isfinite(cost):
            raise ModelError(
                f"The cost {brief(term)} is not one finite number on "
                f"{label(self.inputs.clock.rows[row])}. For a term with many, charge its Total."
            )
        return float(cost)

    def _entries(self, column: Column, term: Term, kind: str, row: int, due: Array) -> Array:
        """A column's entries where a cost is due. An asset that has left it pays its last rate."""
        dated = self.inputs.by_column.get(column.name)
        found = dated(row) if dated else column.read(self.inputs.columns(row))
        entries = as_floats(found, repr(column))
        known = ~np.isnan(entries)
        if column is getattr(term, "volume", None):  # no volume is no price for a forced sale
            known &= entries != 0
        if kind in _PROPORTIONAL:
            _require_shares(column.scale * entries[known & (self.risky > 0)])
        entries = np.where(known, entries, self._last_known.get(column, np.nan))
        self._last_known[column], due = entries, due & (self.risky > 0)
        if (lacking := due & np.isnan(entries)).any():
            raise DataError(
                f"The costs in {column!r} have no value for "
                f"{listing(self.market.assets[lacking])} before "
                f"{label(self.inputs.clock.rows[row])}. Give one for each asset that pays them."
            )
        return np.where(due, entries, np.sign(column.scale))  # any valid rate serves the rest

    def uncharged(self, strategies: Mapping[str, Any]) -> list[str]:
        """A note on the kinds of cost that models weigh, and that nobody pays."""
        paid = {*self.kinds, *(_PROPORTIONAL if set(_PROPORTIONAL) & set(self.kinds) else ())}
        found: dict[tuple[str, ...], list[str]] = {}
        for name, strategy in strategies.items():
            kinds = (kind for part in within(strategy) for kind, _ in kinds_of(part))
            if unpaid := tuple(dict.fromkeys(kind for kind in kinds if kind not in paid)):
                found.setdefault(unpaid, []).append(name)
        return [
            f"The model weighs costs that the backtest does not charge: {', '.join(kinds)} "
            f"({', '.join(names)}). To charge them, give the cost terms in costs."
            for kinds, names in found.items()
        ]


def _as_term(costs: Any) -> Term:
    if isinstance(costs, Term):
        return costs
    if not isinstance(costs, Column | Mapping | pd.Series):
        wanted = "a rate, rates by asset, a Column, or terms such as TradingCost(0.001)"
        _require_shares(np.array(number(costs, "costs", np.isfinite, wanted)))
    return TradingCost(costs)


def _require_shares(rates: Array) -> None:
    if ((rates < 0) | (rates >= 1)).any():
        raise ModelError(_NOT_A_RATE)
