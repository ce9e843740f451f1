"""The ledger of a strategy that trades a taxable account."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.costs import Costs
from riskopt.backtesting.ledger import Earnings, Ledger
from riskopt.backtesting.measures import interest_on
from riskopt.backtesting.schedule import Period, label
from riskopt.backtesting.universe import Universe
from riskopt.data.account import Account, TaxRules
from riskopt.data.lot_tables import checked_day
from riskopt.errors import DataError, ModelError, RiskoptError
from riskopt.terms.inputs import within
from riskopt.terms.taxes import OnLots, Tax, rules_of
from riskopt.values import Array


def require_untaxed(tax: Any, costs: Any, taxable: bool) -> None:
    """Raise where `tax` has no account, or the costs hold what only the account can charge."""
    if tax is not None and not taxable:
        raise ModelError("tax is charged on an account's lots. Give account too.")
    if any(isinstance(part, OnLots) for part in within(costs)):
        raise ModelError("Tax is reported apart from costs. Give it as tax=, with an account.")


def rules_by_strategy(strategies: Mapping[str, Any], tax: Tax | None) -> dict[str, TaxRules]:
    """All pay the rates of `tax`, or else those of their own Tax. Each keeps its wash-sale rule."""
    own = {name: rules_of(strategy) or TaxRules() for name, strategy in strategies.items()}
    rates = {rules._replace(window=None) for rules in own.values() if rules.short is not None}
    if isinstance(tax, Tax):
        rates = {tax.ruling(TaxRules())}
    elif tax is not None or len(rates) != 1:
        raise ModelError("Say which rates the account pays, as in tax=Tax(0.408, 0.238).")
    (paid,) = rates
    return {name: paid._replace(window=rules.window) for name, rules in own.items()}


def first_row_after(account: Account, dates: pd.Index) -> int:
    """The first row whose return the account has yet to earn."""
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        raise DataError(
            "An account's lots age by the calendar. Give the returns an index of dates."
        )
    days = dates.end_time if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)
    if (row := int(days.normalize().searchsorted(account.date, "right"))) == len(dates):
        raise DataError(f"No return is dated after the account's {label(account.date)}. Add some.")
    return row


def opened(
    ledgers: Mapping[str, Ledger],
    account: Account,
    rules: Mapping[str, TaxRules],
    universe: Universe,
    start: int,
    risk_free: Any,
) -> dict[str, Ledger]:
    """A taxed ledger in place of each, with the account carried to the row `start`."""
    dates = universe.dates
    if start < (first := first_row_after(account, dates)):
        raise DataError(
            f"The account is of {label(account.date)}, and the backtest would trade before that. "
            f"Start on {label(dates[first])} or later."
        )
    taxed = {n: TaxedLedger(each.charges, account, rules[n], dates) for n, each in ledgers.items()}
    for ledger in taxed.values() if first < start else ():
        interest = interest_on(risk_free, dates[first:start]).to_numpy()
        ledger.wait(first, universe.earnings(Period(first, first, start), interest))
    return dict(taxed)


class TaxedLedger(Ledger):
    """Holdings as lots, in fractions of shares. Costs come out of the cash, and tax from outside.

    Prices follow the returns, so a dividend counts as a gain that is taxed on sale.

    Attributes:
        account: As of the last row that was held.
    """

    def __init__(self, costs: Costs, account: Account, rules: TaxRules, dates: pd.Index) -> None:
        market, self._rules, self._dates = costs.market, rules, dates
        super().__init__(costs, True, account.weights_in(market.assets, market.cash), account.value)
        self._traded = market.assets[market.risky > 0]
        # Only returns matter to an asset that is not yet held, so any first price will do.
        prices = account.prices.reindex(self._traded, fill_value=1.0)
        self.account: Account = account.at(account.date, prices)

    def refusal(self, target: Array) -> RiskoptError | None:
        try:
            self.account.trades_to(self._by_asset(target), self._rules)
        except RiskoptError as error:
            return error
        return None

    def wait(self, first: int, earnings: Earnings) -> None:
        """Carry the account, untraded, over rows before the first rebalance."""
        self._carry(self.account, first, earnings, None)

    def hold(self, target: Array, first: int, earnings: Earnings) -> int | None:
        account, count = self.account, len(earnings.returns)
        trades = account.trades_to(self._by_asset(target), self._rules)[0]
        after, sold = account.after(pd.Series(trades, self._traded), self._rules)
        turnover, taxes = np.zeros((2, count))
        turnover[0] = np.abs(trades) @ account.weight_of_a_share(self._traded)
        taxes[0] = sold["tax"].sum() / account.value
        wealth, costs = self._carry(after, first, earnings, self.held)
        self.returns.append(wealth / np.append(account.value, wealth[:-1]) - 1)
        self.turnover.append(turnover)
        self.costs.append(costs)
        self.taxes.append(taxes)
        return None

    def _by_asset(self, weights: Array) -> pd.Series:
        return pd.Series(weights[self.charges.risky > 0], self._traded)

    def _carry(
        self, account: Account, first: int, earnings: Earnings, before: Array | None
    ) -> tuple[Array, Array]:
        """The wealth at the end of each row, and its costs: none without the weights `before`."""
        market, risky, returns = self.charges.market, self.charges.risky, earnings.returns
        interest = earnings.interest if market.cash is None else returns @ (1 - risky)
        holdings = account.weights_in(market.assets, None) * account.value
        wealth, costs = np.zeros(len(returns)), np.zeros((len(returns), len(self.charges.kinds)))
        cash, value = account.cash, account.value
        for row in range(len(returns)):
            weights = (holdings + cash * (1 - risky)) / value
            if before is not None:
                start = weights if row else before
                if self.charges.are_due(np.abs(weights - start) @ risky):
                    costs[row] = self.charges.at(first + row, start, weights, value)
            cash = (cash - costs[row].sum() * value) * (1 + interest[row])
            holdings = holdings * (1 + returns[row])
            value = wealth[row] = holdings.sum() + cash
        # A price must stay above zero, so a total loss leaves a speck.
        growth = np.prod(1 + returns[:, risky > 0], axis=0)
        prices = np.maximum(account.prices * growth, np.finfo(float).eps * account.prices)
        date = checked_day(self._dates[first + len(returns) - 1], "A row's label")
        self.account = account.at(date, prices, deposit=cash - account.cash)
        self.held, self.value = self.account.weights_in(market.assets, market.cash), value
        return wealth, costs
