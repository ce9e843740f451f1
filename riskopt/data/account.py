"""A taxable account: its lots, the order in which they are sold, and what trades leave of it."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.lot_tables import (
    SALE_COLUMNS,
    checked_day,
    checked_lots,
    checked_prices,
    checked_sales,
    refuse,
)
from riskopt.errors import DataError, listing
from riskopt.values import Array, number

# Of a position: so small a sale, or a remnant of a lot, is what rounding left of a sum of shares.
_SPECK = 1e-12
_DUST = 1e-7  # a smaller share of wealth is a solver's rounding, not a position or a trade
CASH_ASSET = "cash_asset"
"""The fact by which a solution tells its orders which of its assets is the account's money."""
_FACTS = ("short_rate", "long_rate", "holding_days", "wash_sale_days")


class TaxRules(NamedTuple):
    """What decides the order in which lots are sold. Without rates, the least gain goes first.

    Attributes:
        days: A lot that has been held for longer is long-term.
        window: Of the wash-sale rule, in days, if it applies. The lots that it bars go last.
    """

    short: float | None = None
    long: float | None = None
    days: int = 365
    window: int | None = None

    def rates(self, ages: Array) -> Array:
        """On the gain of lots of these ages, in days."""
        if self.short is None or self.long is None:
            return np.ones(len(ages))
        return np.where(ages > self.days, self.long, self.short)

    @property
    def facts(self) -> dict[str, float]:
        """As a solution carries them, so that its orders sell the lots that it counted on."""
        return {name: v for name, v in zip(_FACTS, self, strict=True) if v is not None}

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> TaxRules:
        pairs = zip(cls._fields, _FACTS, strict=True)
        return cls(**{field: facts[name] for field, name in pairs if name in facts})


class Queue(NamedTuple):
    """Each asset's lots in the order of their sale: a row a place, and a column an asset.

    Attributes:
        lots: Positions in the account's table; −1 after an asset's last lot.
        left: The shares held before each lot is sold. Its last row is zeros.
    """

    lots: Array
    left: Array

    def of(self, by_lot: Array) -> Array:
        """A figure for each lot, in the queue's layout, with zeros after the last."""
        return np.asarray(np.append(by_lot, 0)[self.lots])


class Account:
    """Tax lots and cash on one day. It never changes: `at` and `orders` give new ones.

    Args:
        lots: A table with `asset`, `shares`, `basis` (what one share cost) and `acquired`, as from
            `read_lots`. Any other columns, such as a lot's own name, are kept.
        prices: By asset, with those that may be bought; or a table by date, of which the last row
            up to `date` is taken.
        cash: The money beside the lots. Below zero, it is a sum that sales must raise.
        date: The day of the trade.
        sales: Earlier sales, for `NoWashSale`: a table with `asset`, `date` and `gain`.

    Attributes:
        value: What the lots and the cash are worth.

    Examples:
        >>> import riskopt as ro
        >>> lots = {"asset": ["A", "A"], "shares": [6, 4], "basis": [50, 120],
        ...         "acquired": ["2020-03-02", "2026-01-05"]}
        >>> account = ro.Account(lots, {"A": 90}, cash=100, date="2026-06-30")
        >>> account.value, account.weights.to_dict()
        (1000.0, {'A': 0.9})
    """

    date: pd.Timestamp
    cash: float
    value: float
    _lots: pd.DataFrame
    _sales: pd.DataFrame
    _prices: pd.Series
    _asset: Array
    """By lot, as are the next two: its asset's place among the prices."""
    _shares: Array
    _price: Array

    def __init__(
        self, lots: Any, prices: Any, *, cash: float = 0, date: Any, sales: Any = None
    ) -> None:
        if isinstance(cash, bool) or not isinstance(cash, Real) or not math.isfinite(cash):
            raise DataError(f"An account's cash is an amount of money; got {cash!r}.")
        self.date, self.cash = checked_day(date, "An account's date"), float(cash)
        self._lots, self._sales = checked_lots(lots, self.date), checked_sales(sales, self.date)
        self._prices = checked_prices(prices, self.date)
        self._asset = self._prices.index.get_indexer(self._lots["asset"])
        refuse(self._lots, self._asset < 0, "lots", "has no price. Give one for each asset held")
        self._shares = self._lots["shares"].to_numpy()
        self._price = self._prices.to_numpy()[self._asset]
        self.value = math.fsum(self._shares * self._price) + self.cash
        if not 0 < self.value < math.inf:
            raise DataError(
                f"The account is worth {self.value:,.2f}, so it has no weights. Give it lots or "
                "cash of some worth."
            )

    def __repr__(self) -> str:
        held = f"{len(self._lots)} lots of {len(self.shares)} assets"
        return f"<Account on {self.date:%Y-%m-%d}: {held}, worth {self.value:,.2f}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in ("ages", "gains")}

    def __deepcopy__(self, memo: object) -> Account:
        """pandas copies a table's `attrs` at every step, and nothing in an account can change.

        It is a new object, so that pandas' comparison of `attrs` stops here, before their table.
        """
        return copy.copy(self)

    @property
    def lots(self) -> pd.DataFrame:
        """A row a lot."""
        return self._lots.copy()

    @property
    def sales(self) -> pd.DataFrame:
        """A row for each lot that was sold, with its date and gain."""
        return self._sales.copy()

    @property
    def prices(self) -> pd.Series:
        """By asset."""
        return self._prices.copy()

    @property
    def shares(self) -> pd.Series:
        """The count held of each asset."""
        counts = np.bincount(self._asset, self._shares, len(self._prices))
        return pd.Series(counts[counts > 0], self._prices.index[counts > 0], name="shares")

    @property
    def weights(self) -> pd.Series:
        """Each holding as a share of `value`."""
        held = self.shares.index
        return pd.Series(self.weights_in(held, None), held, name="weight")

    def at(self, date: Any, prices: Any, *, deposit: float = 0) -> Account:
        """The same lots on a later day, with any money paid in, or below zero taken out."""
        cash = self.cash + number(deposit, "deposit", wanted="an amount of money")
        return Account(self._lots, prices, cash=cash, date=date, sales=self._sales)

    # The rest is for riskopt's own layers.

    @cached_property
    def ages(self) -> Array:
        """By lot, in days."""
        return self._days_since(self._lots["acquired"])

    @cached_property
    def gains(self) -> Array:
        """By lot, the share of its worth that is gain."""
        return np.asarray(1 - self._lots["basis"].to_numpy() / self._price)

    def weight_of_a_share(self, assets: pd.Index) -> Array:
        """Zero for an asset with no price."""
        prices = np.append(self._prices.to_numpy(), 0.0)
        return np.asarray(prices[self._prices.index.get_indexer(assets)] / self.value)

    def weights_in(self, assets: pd.Index, cash: Any) -> Array:
        """The holdings among some assets, of which one may stand for the money."""
        worth = np.bincount(self._asset, self._shares * self._price, len(self._prices) + 1)
        weights = worth[self._prices.index.get_indexer(assets)] / self.value
        if cash is not None:
            weights[assets.get_loc(cash)] += self.cash / self.value
        return np.asarray(weights)

    def require_within(self, assets: pd.Index, cash: Any) -> None:
        """Raise at a lot that a market of these assets could neither hold nor tax."""
        names = self._prices.index
        outside = "is not in the market. Add the asset to the data, or leave its lots out"
        refuse(self._lots, (assets.get_indexer(names) < 0)[self._asset], "lots", outside)
        if cash is not None:
            money = "is of the market's cash asset. Give its worth as the account's cash"
            refuse(self._lots, names.isin([cash])[self._asset], "lots", money)

    def barred_purchases(self, assets: pd.Index, window: int) -> Array:
        """By asset, whether it was sold at a loss within the window."""
        sales = self._sales
        recent = (self._days_since(sales["date"]) <= window) & (sales["gain"].to_numpy() < 0)
        return np.asarray(assets.isin(sales["asset"][recent]))

    def barred_sales(self, window: int | None) -> Array:
        """By lot, whether it is at a loss while another lot of its asset is within the window."""
        young = self.ages <= (-1 if window is None else window)
        others = np.bincount(self._asset, young)[self._asset] - young
        return np.asarray((self.gains < 0) & (others > 0))

    def queue(self, assets: pd.Index, rules: TaxRules) -> Queue:
        """The lots of these assets, least tax first. Of equal taxes, the least gain goes first."""
        column = assets.get_indexer(self._prices.index)[self._asset]
        taxes = rules.rates(self.ages) * self.gains
        order = np.lexsort((-self.ages, self.gains, taxes, self.barred_sales(rules.window), column))
        order = order[column[order] >= 0]
        column = column[order]
        place = np.arange(len(order)) - np.searchsorted(column, column)
        lots = np.full((place.max(initial=-1) + 2, len(assets)), -1)
        lots[place, column] = order
        shares = np.append(self._shares, 0.0)[lots]
        return Queue(lots, np.cumsum(shares[::-1], axis=0)[::-1])

    def trades_to(self, weights: pd.Series, rules: TaxRules) -> tuple[Array, Array]:
        """The shares to trade, in fractions; and the most of each asset that a sale may take.

        That is all of it, but for lots that the wash-sale rule bars and the weights keep.
        """
        names, w = weights.index, weights.to_numpy()
        if (short := w < -_DUST).any():
            raise DataError(
                f"The weights are short of {listing(names[short], 5)}, and an account keeps no "
                "short lots. Add Weights() >= 0 to the model."
            )
        units, queue = self.weight_of_a_share(names), self.queue(names, rules)
        if (unpriced := (w > _DUST) & (units == 0)).any():
            raise DataError(
                f"There is no price for {listing(names[unpriced])}. Give the account one for each "
                "asset that may be bought."
            )
        held, barred = queue.left[0], queue.of(self._shares * self.barred_sales(rules.window))
        floor = barred.sum(axis=0) * (w >= barred.sum(axis=0) * units - _DUST)
        most = np.where(floor < held * (1 - _SPECK), held - floor, 0.0)
        trades = np.where(w <= floor * units + _DUST, -most, w / np.where(units, units, 1) - held)
        return trades * ((np.abs(w - held * units) > _DUST) | (w == 0)), most

    def after(
        self, trades: pd.Series, rules: TaxRules, costs: float = 0.0
    ) -> tuple[Account, pd.DataFrame]:
        """The account once these counts of shares are traded at its prices; and the lots sold.

        They are within what `trades_to` allows. Costs come from the cash, and change no basis.
        """
        trades = trades[trades != 0]
        counts, prices = trades.to_numpy(float), self._prices.reindex(trades.index).to_numpy()
        sold = self._sold(trades.index, -counts, rules)
        table = self._sale_table(sold, rules)
        bought = pd.DataFrame(
            {"asset": trades.index, "shares": counts, "basis": prices, "acquired": self.date}
        )[counts > 0]
        lots = _joined(self._lots.assign(shares=self._shares - sold)[sold < self._shares], bought)
        sales = _joined(self._sales, table.assign(date=self.date)[list(SALE_COLUMNS)])
        cash = self.cash - math.fsum(counts * prices) - costs
        return Account(lots, self._prices, cash=cash, date=self.date, sales=sales), table

    def _sold(self, assets: pd.Index, counts: Array, rules: TaxRules) -> Array:
        """By lot, the shares that go when so many of each asset do."""
        queue = self.queue(assets, rules)
        held, sizes = queue.left[0], queue.of(self._shares)
        due = counts - (held - queue.left)
        taken = np.where(due >= sizes - _SPECK * held, sizes, due) * (due > _SPECK * held)
        sold = np.zeros(len(self._shares) + 1)
        sold[queue.lots] = taken
        return sold[:-1]

    def _sale_table(self, sold: Array, rules: TaxRules) -> pd.DataFrame:
        gain = sold * (self._price - self._lots["basis"].to_numpy())
        table = self._lots.assign(
            shares=sold,
            price=self._price,
            gain=gain,
            days=self.ages,
            term=np.where(self.ages > rules.days, "long", "short"),
        )
        if rules.short is not None:
            table["tax"] = gain * rules.rates(self.ages)
        return table[sold > 0]

    def _days_since(self, days: pd.Series) -> Array:
        return np.asarray((self.date.to_datetime64() - days.to_numpy()) // np.timedelta64(1, "D"))


def _joined(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The rows of both, numbered afresh. New rows are of the same account."""
    if "account" in old and len(old):
        new = new.assign(account=old["account"].iloc[0])
    parts = [part for part in (old, new) if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else old
