"""From a broker's file of shares to a list of trades: the options of `riskopt solve` for that."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_table
from riskopt.cli.options import DataOptions
from riskopt.cli.side_inputs import read_side
from riskopt.errors import DataError, listing

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy
    from riskopt.solvers.solution import Solution


@dataclass(frozen=True)
class OrderOptions:
    """What turns weights into orders."""

    prices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Prices to trade at. Default: those in --held."),
    ] = None
    value: Annotated[
        float | None, typer.Option(help="The portfolio's worth. Default: that of --held.")
    ] = None
    held: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The shares now held, as from a broker.")
    ] = None
    lot: Annotated[float, typer.Option(help="Shares in a lot.")] = 1


@dataclass(frozen=True, eq=False)
class Account:
    """The shares held, their prices, and the money that there is to invest."""

    prices: pd.Series
    value: float
    held: pd.Series | None
    lot: float

    def within(self, market: Market) -> Market:
        """The market with these shares as its previous holdings."""
        if self.held is None:
            return market
        weights = self.held * self.prices.reindex(self.held.index) / self.value
        previous = weights.reindex(market.assets, fill_value=0.0).to_numpy() * market.risky
        outside = weights.index.difference(market.assets)
        if len(outside) == len(weights) > 0:
            raise DataError(
                f"--held names {listing(outside, 3)}, and none of the assets "
                f"{listing(market.assets, 3)}. Name them alike in both files."
            )
        note = (
            f"{listing(outside)} will be sold, as the data has no returns for them. The model's "
            "turnover and costs leave those sales out."
        )
        previous += (1 - previous.sum()) * (1 - market.risky)
        return market.revised(previous=previous, notes=(note,) if len(outside) else ())

    def orders(self, solution: Solution, model: Strategy, market: Market) -> pd.DataFrame:
        """The assets that are held or traded."""
        from riskopt.analysis import orders

        settings: dict[str, Any] = {"value": self.value, "held": self.held, "lot": self.lot}
        table = orders(solution, self.prices, **settings, model=model, market=market)
        table["price"] = self.prices.reindex(table.index)
        return table[(table["shares"] != 0) | (table["trade"] != 0)]


def load_account(options: OrderOptions, reading: DataOptions) -> Account | None:
    """The account that the options describe; None if they ask for no orders."""
    from riskopt.io.holdings import read_prices, read_shares
    from riskopt.values import number

    if options == OrderOptions():
        return None
    source = options.prices or options.held
    if source is None:
        raise DataError("Orders need prices. Give --prices FILE.")
    try:
        prices = read_side(read_prices, source, reading)
    except DataError as error:
        raise DataError(f"{error}{' Or give --prices.' * (options.prices is None)}") from None
    held, value = None, options.value
    if options.held is not None:
        if reading.previous is not None:
            raise DataError("--held and --previous both say what is held. Give one of them.")
        shares = read_side(read_shares, options.held, reading)
        held = shares[shares != 0]
        price = prices.reindex(held.index)
        if len(unpriced := held.index[~(price > 0)]):
            raise DataError(
                f"{listing(unpriced)} are held, and have no price above zero in {source.name}. "
                "Give one for each, or take them out of --held."
            )
        value = float(held @ price + shares.attrs["cash"]) if value is None else value
    if value is None:
        raise DataError("Orders need the money to invest. Give --value, or --held.")
    number(value, "--value", lambda money: 0 < money < math.inf, "a positive amount of money")
    return Account(prices, value, held, options.lot)


def as_json(table: pd.DataFrame, value: float) -> dict[str, Any]:
    """The orders, the cash left and the constraints broken."""
    return {"value": value, **table.attrs, "assets": table.rename(str).to_dict("index")}


def show_orders(table: pd.DataFrame, value: float) -> None:
    """Print the orders for a person to read."""
    print()
    print_table(table, "Order", {"shares": ".12g", "trade": ".12g", "weight": ".2%"})
    print(f"Cash left:  {table.attrs['cash']:,.2f} of {value:,.2f}")
    for sentence in table.attrs["broken"]:
        print(f"Rounding breaks {plain(sentence)}")
    if not table.attrs["broken"]:
        print("Rounding breaks no constraint.")
