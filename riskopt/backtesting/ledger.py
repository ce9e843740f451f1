"""The accounts of one strategy: holdings, trades, costs and returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.backtesting.costs import Costs
from riskopt.data.account import Account
from riskopt.errors import RiskoptError
from riskopt.values import Array


class Earnings(NamedTuple):
    """What some rows pay, and what may be traded at their start.

    Attributes:
        returns: A row a period and a column an asset, with zero for a gap.
        interest: What uninvested wealth earns on each row.
        funded: For each asset, 1; but 0 for a future or a forward.
        halted: Like `returns`: true where the asset cannot be traded. None where all can be.
    """

    returns: Array
    interest: Array
    funded: Array
    halted: Array | None = None

    def rows(self, rows: slice) -> Earnings:
        halted = None if self.halted is None else self.halted[rows]
        return Earnings(self.returns[rows], self.interest[rows], self.funded, halted)


class Path(NamedTuple):
    """Weights at the start and at the end of each row, and its return before costs."""

    opening: Array
    closing: Array
    gross: Array


def carried(target: Array, earnings: Earnings, drift: bool) -> Path:
    """`target` held over some rows, or else traded back to on each.

    Wealth that is not in funded assets earns interest. A future's notional drifts with its price,
    and its gains are settled into that cash on every row.
    """
    returns, interest, funded, halted = earnings
    with np.errstate(all="ignore"):
        if drift:
            values = target * np.cumprod(1 + returns, axis=0)
            settled = (np.vstack([target, values[:-1]]) * returns) @ (1 - funded)
            growth = np.cumprod(1 + interest)
            cash = growth * (1 - (target * funded).sum() + np.cumsum(settled / growth))
            wealth = (values * funded).sum(axis=1) + cash
            closing = values / wealth[:, None]
            gross = wealth / np.concatenate([[1.0], wealth[:-1]]) - 1
            return Path(np.vstack([target, closing[:-1]]), closing, gross)
        if halted is None or not halted[1:, target != 0].any():
            gross = returns @ target + (1 - (target * funded).sum()) * interest
            closing = target * (1 + returns) / (1 + gross)[:, None]
            return Path(np.broadcast_to(target, returns.shape), closing, gross)
    rows: list[Path] = []
    for row in range(len(returns)):
        weights = np.where(halted[row], rows[-1].closing[0], target) if row else target
        rows.append(carried(weights, earnings.rows(slice(row, row + 1)), drift))
    return Path(*map(np.concatenate, zip(*rows, strict=True)))


class Ledger:
    """Holdings as shares of wealth. Costs are paid at the start of a row, from all in proportion.

    Args:
        held: The holdings to start from. With None the first trade is free.
        value: The wealth to start from, in money, if it matters.
    """

    account: Account | None = None

    def __init__(self, costs: Costs, drift: bool, held: Array | None, value: float | None) -> None:
        self.charges, self.drift, self.opened = costs, drift, held is not None
        self.held = np.zeros(len(costs.risky)) if held is None else held
        self.value = self._first_value = value
        self.returns: list[Array] = []
        self.turnover: list[Array] = []
        self.costs: list[Array] = []
        """For each period, a row a row and a column a kind of cost."""
        self.taxes: list[Array] = []
        """For each period, the share of wealth that is due at the start of each row, if any is."""

    def refusal(self, target: Array) -> RiskoptError | None:
        """Why these weights cannot be held, if they cannot."""
        return None

    @property
    def previous(self) -> Array | None:
        """The holdings; None until the first trade, out of cash, has been made."""
        return self.held if self.opened else None

    def hold(self, target: Array, first: int, earnings: Earnings) -> int | None:
        """Trade to `target` and hold it from row `first`. Gives the row of ruin, if any."""
        opening, closing, gross = carried(target, earnings, self.drift)
        before = np.vstack([self.held if self.opened else target, closing[:-1]])
        with np.errstate(all="ignore"):
            turnover = (np.abs(opening - before) * self.charges.risky).sum(axis=1)
        if not self.opened:  # out of cash: the trade, and the rows that it serves, do not count
            turnover[: len(gross) if self.drift else 1] = np.nan
        net, costs, ruin = gross.copy(), np.zeros((len(gross), len(self.charges.kinds))), None
        for row in range(len(gross)):
            if self.charges.are_due(turnover[row]):
                costs[row] = self.charges.at(first + row, before[row], opening[row], self.value)
                net[row] -= costs[row].sum() * (1 + gross[row])
            if min(net[row], gross[row]) <= -1:
                net[row + 1 :], turnover[row + 1 :], ruin = 0, np.nan, first + row
                break
            self.value = self.value and self.value * (1 + net[row])
        self.held, self.opened = closing[-1], self.opened or bool(target.any())
        if ruin is not None:
            self.held, self.opened, self.value = np.zeros(len(target)), False, self._first_value
        self.returns.append(net)
        self.turnover.append(turnover)
        self.costs.append(costs)
        return ruin
