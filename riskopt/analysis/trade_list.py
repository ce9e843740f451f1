"""From weights to a list of trades in whole lots."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskopt.analysis.account_trades import whole_trades
from riskopt.analysis.breaches import breaches
from riskopt.analysis.charges import Charges
from riskopt.analysis.lots import nearest_lots
from riskopt.data.account import CASH_ASSET, Account, TaxRules
from riskopt.data.labels import aligned, as_floats, require_unique
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, ModelError, listing
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.solution import Solution
from riskopt.terms.base import Term
from riskopt.terms.taxes import Tax, rules_of
from riskopt.values import Array, number

_DUST = 1e-8  # a smaller share of the value is a solver's rounding, not a position or a trade
_MOST_ROUNDS = 20  # of setting costs aside; a round that buys less seldom costs more


def orders(
    weights: Any,
    prices: Any,
    *,
    value: float | None = None,
    held: Any = None,
    lot: Any = 1,
    model: Strategy | None = None,
    market: Data | None = None,
    costs: Term | float | None = None,
    tax: Tax | None = None,
) -> pd.DataFrame:
    """The whole lots nearest to the weights that `value` can pay for.

    Nearest is by the sum of squared differences in weight. A holding that is at its weight
    already stays as it is. Weights that sum to more than 1 may borrow the difference.

    Args:
        weights: By asset, or a Solution.
        prices: By asset, or a table by date, of which the last row is taken. Or a taxable
            `Account`, which supplies `value` and `held` too.
        value: What the whole portfolio is worth, with its cash, in the prices' currency.
        held: The shares now held. One that the weights leave out is sold.
        lot: Shares in a lot: one number, or by asset.
        model: With `market`, the model whose constraints are checked after the rounding.
        market: Its cash asset, if it has one, is held as money and needs no price. Its `unfunded`
            assets take no cash, and their price is the notional value of one contract.
        costs: What trading costs, as a share of `value`: a term such as `TradingCost(0.001)`, or a
            rate on each trade. It is set aside from the cash, and purchases shrink to pay for it.
        tax: With an account, the rates by which its lots are sold, least tax first. The default is
            those of the Solution or the model; with none, the least gain goes first.

    Returns:
        A row an asset, with `shares`, `trade` and `weight`. `attrs["cash"]` is the money left,
        after `attrs["costs"]`. `attrs["notes"]` names any trade whose cost is not known.
        With a model, `attrs["broken"]` has a sentence for each constraint that the rounding breaks.
        With an account, `attrs["lots"]` are the lots to sell, with each one's `gain`, `days` held,
        `term` and `tax`; and `attrs["account"]` is the account afterwards.

    Examples:
        >>> import riskopt as ro
        >>> table = ro.orders({"A": 0.5, "B": 0.5}, {"A": 30, "B": 45}, value=1000, held={"A": 20})
        >>> table["trade"].tolist(), table.attrs["cash"]
        ([-4, 11], 25.0)
        >>> table = ro.orders({"A": 1}, {"A": 10}, value=1000, costs=ro.TradingCost(buy=0.02))
        >>> table["trade"].tolist(), round(table.attrs["costs"], 2), round(table.attrs["cash"], 2)
        ([98], 19.6, 0.4)
    """
    account = prices if isinstance(prices, Account) else None
    if account is not None:
        if value is not None or held is not None:
            raise DataError("The account supplies value and held. Leave them out.")
        prices, value, held = account.prices, account.value, account.shares
    elif tax is not None:
        raise ModelError("tax is charged on an account's lots. Give an Account for the prices.")
    value = number(value, "value", lambda money: 0 < money < math.inf, "a positive amount of money")
    if model is not None and market is None:
        raise ModelError("A model's constraints are checked on its data. Give market too.")
    data = None if market is None else as_market(market)
    solution = weights if isinstance(weights, Solution) else None
    wanted = _series(weights if solution is None else solution.weights, "the weights")
    owned = _series({} if held is None else held, "the shares held")
    names = pd.Index(list(dict.fromkeys([*wanted.index, *owned.index[owned != 0]])), name="asset")
    if data is not None and data.cash is not None:
        names = names.drop(data.cash, errors="ignore")
    elif account is not None and solution is not None:
        names = names.drop(solution.facts.get(CASH_ASSET), errors="ignore")
    w, before = (given.reindex(names, fill_value=0.0).to_numpy() for given in (wanted, owned))
    w = np.where(np.abs(w) > _DUST, w, 0.0)
    price = _positive(_last(prices), names, w != 0, "price")
    lots = _positive(lot, names, w != 0, "lot")
    if costs is not None:  # a sale that has no price has no known cost either
        _positive(_last(prices), names, before != 0, "price")
    charges = Charges(costs, pd.Series(before * price / value, names), data, value)
    funded = ~names.isin(() if data is None else data.unfunded)
    if account is None:
        contracts = np.where(funded, 0.0, _contracts(w * value, price, lots, before, value))
        notional = contracts * price / value
        shares, cost = _affordable(
            w * value * funded,
            price,
            lots,
            before * funded,
            value,
            lambda bought: charges.of(bought + notional),
        )
        shares += contracts
        trades = shares - before
    elif len(futures := names[~funded & ((w != 0) | (before != 0))]):
        raise DataError(
            f"An account holds lots that are paid for, and {listing(futures)} are unfunded. Give "
            "prices, value and held in place of the account."
        )
    else:
        rules = _rules(solution, model, tax)
        trades, cost = whole_trades(account, pd.Series(w, names), rules, price, lots, charges.of)
        after, sold = account.after(pd.Series(trades, names), rules, cost)
        shares = after.shares.reindex(names, fill_value=0.0).to_numpy()
    table = pd.DataFrame({"shares": shares, "trade": trades}, names)
    if (table == table.round()).all(axis=None):
        table = table.astype("int64")
    table["weight"] = shares * price / value
    left = value - math.fsum(shares * price * funded) - cost
    table.attrs["cash"] = 0.0 if abs(left) < 1e-12 * value else float(left)
    if costs is not None:
        table.attrs.update(costs=cost, notes=charges.notes)
    if model is not None and data is not None:
        rounded = table["weight"].reindex(data.assets, fill_value=0.0).to_numpy()
        table.attrs["broken"] = breaches(model, data, rounded, left / value, solution)
    if account is not None:
        table.attrs.update(account=after, lots=sold)
    return table


def _rules(solution: Solution | None, model: Strategy | None, tax: Tax | None) -> TaxRules:
    """The order of selling that the weights were chosen under, or else that of `tax`."""
    rules = TaxRules.from_facts({} if solution is None else solution.facts)
    rules = rules if rules != TaxRules() else rules_of(model) or rules
    if tax is not None and not isinstance(tax, Tax):
        raise ModelError(f"tax takes the rates, as in Tax(0.408, 0.238); got {tax!r}.")
    return rules if tax is None else tax.ruling(TaxRules(window=rules.window))


def _contracts(money: Array, price: Array, lots: Array, before: Array, value: float) -> Array:
    """The nearest whole lots, for assets that no budget ties together."""
    stays = (money != 0) & (np.abs(money - before * price) <= _DUST * value)
    return np.where(stays, before, np.round(money / (price * lots)) * lots)


def _affordable(
    money: Array,
    price: Array,
    lots: Array,
    before: Array,
    value: float,
    cost_of: Callable[[Array], float],
) -> tuple[Array, float]:
    """The shares, and their cost. The sum that is set aside rises until it covers that cost."""
    budget = value if money.sum() <= value * (1 + 1e-6) else money.sum()
    budget *= 1 + 1e-13
    moved = (money != 0) & (np.abs(money - before * price) > _DUST * value)
    bought = np.maximum(money - before * price, 0) * moved
    reserve = 0.0
    for _ in range(_MOST_ROUNDS):
        short = max(money.sum() + reserve - budget, 0.0) if reserve else 0.0
        if short > bought.sum():
            break
        targets = money - bought * (short / bought.sum()) if short else money
        shares = _shares(targets, moved, price, lots, before, value, budget - reserve)
        cost = cost_of(shares * price / value)
        if cost <= reserve or shares @ price + cost <= budget:
            return shares, cost
        reserve = cost
    raise DataError(
        f"The costs of {reserve:,.2f} cannot be paid from the cash and the sales. Check that they "
        "are shares of the value, or leave more of it in cash."
    )


def _shares(
    money: Array,
    moved: Array,
    price: Array,
    lots: Array,
    before: Array,
    value: float,
    budget: float,
) -> Array:
    shares = np.where(moved | (money == 0), 0.0, before)
    units = (price * lots)[moved]
    spare = budget - shares @ price
    shares[moved] = nearest_lots(money[moved], units, spare) * lots[moved]
    if moved.any() and not shares.any():
        enough = (units / np.abs(money[moved]) * value).min()
        raise DataError(
            f"A value of {value:,.2f} is too small for one lot at these weights: the cheapest lot "
            f"costs {units.min():,.2f}. Raise the value to {enough:,.2f} or more, or lower the lot."
        )
    return shares


def _series(given: Any, what: str) -> pd.Series:
    if not isinstance(given, pd.Series | Mapping):
        raise DataError(f"Give {what} by asset name, as a Series or a mapping.")
    names = pd.Index(list(given.keys()), tupleize_cols=False)
    return pd.Series(aligned(given, names, what), names)


def _last(prices: Any) -> Any:
    if not isinstance(prices, pd.DataFrame):
        return prices
    if prices.empty:
        raise DataError("The table of prices is empty. Give a price for each asset.")
    return prices.sort_index().iloc[-1]


def _positive(given: Any, names: pd.Index, needed: Array, what: str) -> Array:
    """A number above zero for each asset; 1 stands in where none is given or needed."""
    if isinstance(given, Real) and what == "lot":
        given = pd.Series(given, names)
    if not isinstance(given, pd.Series | Mapping):
        raise DataError(f"Give each asset's {what} by name, as a Series or a mapping.")
    given = pd.Series(given)
    require_unique(given.index, f"the {what}s")
    found = as_floats(given.reindex(names), f"the {what}s")
    if (lacking := needed & np.isnan(found)).any():
        raise DataError(
            f"There is no {what} for {listing(names[lacking])}. Give one for each asset that is "
            "to be held. For cash, give the Market that names it."
        )
    if (bad := (found <= 0) | np.isinf(found)).any():
        raise DataError(
            f"The {what} of {listing(names[bad])} is {found[bad][0]:g}, and must be above zero. "
            "Correct it, or leave the asset out."
        )
    return np.where(np.isnan(found), 1.0, found)
