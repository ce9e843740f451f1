"""The accounts of one strategy: holdings, trades, costs and returns."""

from __future__ import annotations

import numpy as np

from riskopt.values import Array


class Book:
    """Holdings as shares of wealth. What is not invested is cash, at the risk-free rate."""

    def __init__(self, rates: Array, drift: bool) -> None:
        self.rates, self.drift = rates, drift
        self.held = np.zeros(len(rates))
        self.returns: list[Array] = []
        self.turnover: list[Array] = []

    def hold(self, target: Array, returns: Array, interest: Array) -> int | None:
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
        turnover[: len(trades)], costs[: len(trades)] = trades.sum(axis=1), trades @ self.rates
        if not self.held.any():  # out of cash: the trade, and the rows that it serves, do not count
            costs[0] = 0
            turnover[: len(returns) if self.drift else 1] = np.nan
        net = gross - costs * (1 + gross)
        self.held = after[-1]
        lost = np.flatnonzero(net <= -1)
        if len(lost):
            net[lost[0] + 1 :], turnover[lost[0] + 1 :] = 0, np.nan
            self.held = np.zeros(len(target))
        self.returns.append(net)
        self.turnover.append(turnover)
        return int(lost[0]) if len(lost) else None
