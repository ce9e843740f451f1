"""The accounts of one strategy: holdings, trades, costs and returns."""

from __future__ import annotations

import numpy as np

from riskopt.values import Array


class Book:
    """Holdings as shares of wealth. What is not invested is cash, at the risk-free rate.

    `risky` is 1 for each asset whose trades count, and `held` the holdings to start from.
    """

    def __init__(self, risky: Array, drift: bool, held: Array | None = None) -> None:
        self.risky, self.drift = risky, drift
        self.held = np.zeros(len(risky)) if held is None else held
        self.opened = bool(self.held.any())
        self.returns: list[Array] = []
        self.turnover: list[Array] = []
        self.costs: list[Array] = []

    @property
    def previous(self) -> Array | None:
        """The holdings; None until the first trade, out of cash, has been made."""
        return self.held if self.opened else None

    def hold(self, target: Array, returns: Array, interest: Array, rates: Array) -> int | None:
        """Trade to `target` and hold it over these rows. Gives the row of ruin, if there is one."""
        cash = 1 - target.sum()
        with np.errstate(all="ignore"):
            if self.drift:
                values = target * np.cumprod(1 + returns, axis=0)
                wealth = values.sum(axis=1) + cash * np.cumprod(1 + interest)
                gross = wealth / np.concatenate([[1.0], wealth[:-1]]) - 1
                after = values[-1:] / wealth[-1]
                trades = np.abs(target - self.held)[None]
            else:
                gross = returns @ target + cash * interest
                after = target * (1 + returns) / (1 + gross)[:, None]
                trades = np.abs(target - np.vstack([self.held, after[:-1]]))
        turnover, costs = np.zeros((2, len(returns)))
        turnover[: len(trades)] = (trades * self.risky).sum(axis=1)
        costs[: len(trades)] = trades @ rates
        if not self.opened:  # out of cash: the trade, and the rows that it serves, do not count
            costs[0] = 0
            turnover[: len(returns) if self.drift else 1] = np.nan
        net = gross - costs * (1 + gross)
        self.held, self.opened = after[-1], self.opened or bool(target.any())
        lost = np.flatnonzero(net <= -1)
        if len(lost):
            net[lost[0] + 1 :], turnover[lost[0] + 1 :] = 0, np.nan
            costs[lost[0] + 1 :] = 0
            self.held, self.opened = np.zeros(len(target)), False
        self.returns.append(net)
        self.turnover.append(turnover)
        self.costs.append(costs)
        return int(lost[0]) if len(lost) else None
