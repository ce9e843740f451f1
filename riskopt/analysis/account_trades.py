"""A taxable account's trades in whole lots.

The trades are rounded, and not the holdings, so that rounding never turns a sale into a purchase
or sells a lot that the wash-sale rule bars.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from riskopt.analysis.lots import nearest_lots
from riskopt.data.account import Account, TaxRules
from riskopt.errors import DataError
from riskopt.values import Array

_MOST_ROUNDS = 20  # of setting costs aside; a round that buys less seldom costs more
_ROUNDING = 1e-13  # of the account's worth: what a sum of prices may be off by


def whole_trades(
    account: Account,
    weights: pd.Series,
    rules: TaxRules,
    price: Array,
    lots: Array,
    cost_of: Callable[[Array], float],
) -> tuple[Array, float]:
    """The shares to trade toward some weights, and the cost that the cash is left to pay."""
    wanted, most = account.trades_to(weights, rules)
    held = account.shares.reindex(weights.index, fill_value=0.0).to_numpy()
    spare = account.cash + (max(weights.sum() - 1, 0.0) + _ROUNDING) * account.value
    reserve = 0.0
    for _ in range(_MOST_ROUNDS):
        sales = _sales(np.maximum(-wanted, 0), most, price, lots, reserve - spare)
        trades = _purchases(wanted, price, lots, spare - reserve + sales @ price) - sales
        cost = cost_of((held + trades) * price / account.value)
        if trades @ price + cost <= spare:
            return trades, cost
        if cost <= reserve:
            break
        reserve = cost
    raise DataError(
        f"The sales leave the account {trades @ price + cost - spare:,.2f} short of its costs and "
        "of what it owes. Add cash, or lower the model's budget."
    )


def _sales(wanted: Array, most: Array, price: Array, lots: Array, needed: float) -> Array:
    """The nearest whole lots, or all that may go; and more where they raise less than `needed`."""
    whole = np.minimum(np.round(wanted / lots), np.floor(most / lots)) * lots
    sales = np.where(wanted == most, most, whole)
    for asset in np.argsort((sales - wanted) * price):
        if (lacking := needed - sales @ price) <= 0:
            break
        if wanted[asset]:
            more = np.ceil(lacking / (price[asset] * lots[asset])) * lots[asset]
            sales[asset] = min(sales[asset] + more, most[asset])
    return sales


def _purchases(wanted: Array, price: Array, lots: Array, budget: float) -> Array:
    bought, shares = wanted > 0, np.zeros(len(wanted))
    if budget > 0 and bought.any():
        money = (wanted * price)[bought]
        money *= min(budget / money.sum(), 1.0)
        shares[bought] = nearest_lots(money, (price * lots)[bought], budget) * lots[bought]
    return shares
