"""From a file of lots to taxable accounts, and from their orders to files."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.options import SHARED_HINTS, DataOptions
from riskopt.cli.side_inputs import read_side, spelt
from riskopt.errors import DataError, RiskoptError, listing

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.account import Account

ONLY = ""
"""The name of the account in a file that names none."""
FILES = ("orders.csv", "sold.csv", "lots.csv", "sales.csv", "accounts.csv")


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help, show_default=False)


@dataclass(frozen=True)
class AccountOptions:
    """What describes the accounts."""

    lots: Annotated[Path, _file("The tax lots held, and any cash, as from a broker.")]
    date: Annotated[str | None, typer.Option(help="Of the trade. Default: today.")] = None
    prices: Annotated[Path | None, _file("Prices to trade at. Default: those in --lots.")] = None
    sales: Annotated[Path | None, _file("Earlier sales, with their dates and gains.")] = None
    deposit: Annotated[float, typer.Option(help="Money paid in, or below zero taken out.")] = 0
    cost_per: Annotated[str, typer.Option(help="What a cost is of: auto, share or lot.")] = "auto"
    cost_column: Annotated[str | None, typer.Option(help="The column of costs in --lots.")] = None


class Accounts:
    """The accounts in a file of lots, by name.

    Attributes:
        failures: Why each of the others has no orders.
    """

    def __init__(self, options: AccountOptions, reading: DataOptions) -> None:
        from functools import partial

        from riskopt.data.account import Account
        from riskopt.data.lot_tables import checked_day, checked_prices
        from riskopt.io.holdings import read_prices
        from riskopt.io.tax_lots import read_lots, read_sales

        date = checked_day(options.date or datetime.date.today(), "--date")
        hints = {name: getattr(reading, name) for name in ("dayfirst", *SHARED_HINTS)}
        costs: dict[str, Any] = {"cost_per": options.cost_per, "column": options.cost_column}
        lots = spelt(partial(read_lots, options.lots, **costs), hints)
        prices, cash = lots.attrs["prices"], lots.attrs["cash"]
        self.failures: dict[str, str] = dict(lots.attrs["errors"])
        self._lots = _by_account(lots)
        self._cash = cash if isinstance(cash, dict) else {next(iter(self._lots), ONLY): cash}
        if len(self._cash) > 1 and options.deposit:
            raise DataError("--deposit is for one account. Give each a row of cash in --lots.")
        if options.prices is not None:
            prices = read_side(read_prices, options.prices, reading)
        elif not prices:
            raise DataError("--lots has no prices. Give --prices FILE.")
        prices, self._sales = checked_prices(prices, date), dict[str, Any]()
        if options.sales is not None:
            self._take_sales(spelt(partial(read_sales, options.sales), hints))
        self.read: dict[str, Account] = {}
        for name in (name for name in self._cash if name not in self.failures):
            money, sales = self._cash[name] + options.deposit, self._sales.get(name)
            try:
                held = self._lots.get(name, [])
                self.read[name] = Account(held, prices, cash=money, date=date, sales=sales)
            except RiskoptError as error:
                self.failures[name] = str(error)

    def __len__(self) -> int:
        return len(self._cash)

    def _take_sales(self, sales: pd.DataFrame) -> None:
        if sales.empty:
            return
        self.failures = sales.attrs["errors"] | self.failures
        self._sales = _by_account(sales)
        if len(self) == 1 == len(self._sales) and ONLY in (*self._cash, *self._sales):
            self._sales = dict(zip(self._cash, self._sales.values(), strict=True))
        if unknown := [name for name in self._sales if name not in self._cash]:
            raise DataError(
                f"--sales is of the accounts {listing(unknown)}, and --lots of "
                f"{listing(self._cash)}. Name them alike, in a column headed 'account'."
            )

    def tables(self, orders: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """The orders, and what the next run reads. An account that has none stays as it was."""
        import pandas as pd

        lots, sales, cash = dict(self._lots), dict(self._sales), dict(self._cash)
        for name, table in orders.items():
            after = table.attrs["account"]
            lots[name], sales[name], cash[name] = after.lots, after.sales, after.cash
        for name, money in cash.items():
            row = pd.DataFrame({"asset": ["Cash"], "value": [money]})
            own = [table for table in (lots.get(name, []), row) if len(table)]
            lots[name] = pd.concat(own, ignore_index=True)
        trades = {name: table[table["trade"] != 0].reset_index() for name, table in orders.items()}
        sold = {name: table.attrs["lots"] for name, table in orders.items()}
        return {
            "orders.csv": _stacked(trades, "shares", "trade", "weight", "price"),
            "sold.csv": _stacked(sold, "shares", "basis", "acquired"),
            "lots.csv": _stacked(lots, "shares", "basis", "acquired", "value"),
            "sales.csv": _stacked(sales, "date", "gain"),
        }


def _by_account(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    table.attrs = {}  # which pandas would copy into each part
    if "account" not in table:
        return {ONLY: table}
    return {
        str(name): own.drop(columns="account") for name, own in table.groupby("account", sort=False)
    }


def _stacked(tables: Mapping[str, pd.DataFrame], *columns: str) -> pd.DataFrame:
    """One table, led by the accounts' names if they have any."""
    import pandas as pd

    named = [pd.DataFrame(t).assign(account=name) for name, t in tables.items() if len(t)]
    whole = pd.concat(named) if named else pd.DataFrame()
    whole = whole.reindex(columns=list(dict.fromkeys(["account", "asset", *columns, *whole])))
    if set(tables) <= {ONLY}:
        return whole.drop(columns="account").set_index("asset")
    return whole.set_index(["account", "asset"])
