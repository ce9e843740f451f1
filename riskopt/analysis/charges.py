"""What a list of orders costs, in money."""

from __future__ import annotations

import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.terms.base import Term
from riskopt.terms.costs import TradingCost
from riskopt.values import Array


class Charges:
    """Prices a cost term on the trade from the `held` weights.

    Attributes:
        notes: On sales outside the market, for which the term has no rates.
    """

    def __init__(
        self, costs: Term | float | None, held: pd.Series, market: Market | None, value: float
    ) -> None:
        self._term = costs if costs is None or isinstance(costs, Term) else TradingCost(costs)
        self._names, self._value = held.index, value
        self.notes: list[str] = []
        self._markets: list[Market] = []
        if self._term is None:
            return
        outside = held if market is None else held.drop(market.assets, errors="ignore")
        if market is not None:
            previous = held.reindex(market.assets, fill_value=0.0).to_numpy()
            self._markets.append(market.revised(previous=previous, value=value))
        if len(outside):
            bare = Market(mean=0 * outside, previous=outside, value=value)
            try:
                self._term.value(outside, bare)
                self._markets.append(bare)
            except DataError:
                if market is None:
                    raise
                self.notes.append(
                    f"The costs have no rates for {listing(outside.index)}, so nothing is set "
                    "aside for those trades."
                )

    def of(self, weights: Array) -> float:
        """The cost of moving to these weights."""
        if self._term is None:
            return 0.0
        after = pd.Series(weights, self._names)
        shares = [
            self._term.value(after.reindex(market.assets, fill_value=0.0), market)
            for market in self._markets
        ]
        if not all(isinstance(share, float) for share in shares):
            raise ModelError(f"costs must be one number, and {self._term!r} has many. Use Total().")
        return float(sum(shares) * self._value)
