"""From a broker's file of shares to a list of trades: the options of `riskopt solve` for that."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_facts, print_table
from riskopt.cli.options import DataOptions
from riskopt.cli.side_inputs import read_side
from riskopt.errors import DataError, listing

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy
    from riskopt.solvers.solution import Solution
    from riskopt.terms import Term

# Two prices of one asset that differ by this factor are seldom just a few days apart.
_FAR = 1.5


@dataclass(frozen=True)
class OrderOptions:
    """What turns weights into orders."""

    prices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Prices to trade at, before those in --held."),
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
        previous += (1 - previous @ market.funded) * (1 - market.risky)
        return market.revised(previous=previous, notes=(note,) if len(outside) else ())

    def orders(self, solution: Solution, model: Strategy, market: Market) -> pd.DataFrame:
        """The assets that are held or traded."""
        from riskopt.analysis import orders

        settings: dict[str, Any] = {"value": self.value, "held": self.held, "lot": self.lot}
        costs = own_costs(model)
        table = orders(solution, self.prices, **settings, model=model, market=market, costs=costs)
        table["price"] = self.prices.reindex(table.index)
        return table[(table["shares"] != 0) | (table["trade"] != 0)]


def own_costs(model: Strategy) -> Term | None:
    """The model's trading costs, from its objective if it has any there.

    Their coefficients are left out: those say how much it minds a cost, not what is paid.
    """
    from riskopt.models.core.model import Model
    from riskopt.terms import TradingCost
    from riskopt.terms.inputs import within

    models = [part for part in within(model) if isinstance(part, Model)][:1]
    for scope in (*(each.objective for each in models), *models, model):
        if found := {repr(t): t for t in within(scope) if isinstance(t, TradingCost)}:
            return reduce(add, found.values())
    return None


def load_account(options: OrderOptions, reading: DataOptions) -> Account | None:
    """The account that the options describe; None if they ask for no orders."""
    from riskopt.io.holdings import read_prices, read_shares
    from riskopt.values import number

    if options == OrderOptions():
        return None
    if options.prices is None and options.held is None:
        raise DataError("Orders need prices. Give --prices FILE.")
    prices = None if options.prices is None else read_side(read_prices, options.prices, reading)
    held, value = None, options.value
    if options.held is not None:
        if reading.previous is not None:
            raise DataError("--held and --previous both say what is held. Give one of them.")
        shares = read_side(read_shares, options.held, reading)
        _say(f"{options.held.name}: {shares.attrs['summary']}")
        _require_sound(shares.attrs, options)
        held, prices = shares[shares != 0], _prices_for(shares, prices)
        if len(unpriced := held.index[~(prices.reindex(held.index) > 0)]):
            raise DataError(
                f"{listing(unpriced)} are held, and have no price above zero in --held or "
                "--prices. Give one for each in --prices, or take them out of --held."
            )
        owned = held.drop(list(reading.unfunded or ()), errors="ignore")  # notional is no wealth
        value = (
            float(owned @ prices[owned.index] + shares.attrs["cash"]) if value is None else value
        )
    if value is None:
        raise DataError("Orders need the money to invest. Give --value, or --held.")
    number(value, "--value", lambda money: 0 < money < math.inf, "a positive amount of money")
    return Account(prices, value, held, options.lot)


def _require_sound(statement: Mapping[Any, Any], options: OrderOptions) -> None:
    """No orders come from a file whose worth is in doubt, unless the user settles it."""
    if statement["currencies"] and None in (options.prices, options.value):
        raise DataError(
            f"--held has amounts in {listing(statement['currencies'])}, which cannot be added. "
            "Give it a column of values in one currency, or give --prices and --value in one."
        )
    if statement["conflicts"] and options.value is None:
        raise DataError(
            f"--held does not settle what the account is worth. {' '.join(statement['conflicts'])} "
            "Correct the file, or give the worth with --value."
        )


def _prices_for(shares: pd.Series, given: pd.Series | None) -> pd.Series:
    """The prices in --prices, and the broker's for the rest."""
    import pandas as pd

    own = pd.Series({} if shares.attrs["currencies"] else shares.attrs["prices"], dtype=float)
    if given is None:
        return own
    held = own.index.intersection(shares.index[shares != 0])
    # Of a foreign share, a bond or an option, --prices could have the quote or the worth.
    converted = held.intersection(shares.attrs["converted"])
    if len(converted):
        _say(
            f"Warning: --held quotes {listing(converted)} in another unit than it values them, so "
            "its values price them. All of --prices must be in the account's currency, a share."
        )
    given = given[given > 0].drop(converted, errors="ignore")
    if len(taken := held.difference(given.index).difference(converted)):
        _say(f"Note: --prices lacks {listing(taken)}, so the price in --held was taken.")
    ratio = (given / own).dropna()
    if len(far := ratio.index[(ratio > _FAR) | (ratio < 1 / _FAR)]):
        _say(
            f"Warning: --prices and --held are far apart on {listing(far)}. --prices was taken; "
            "check its date, currency and splits."
        )
    return given.combine_first(own)


def _say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def as_json(table: pd.DataFrame, value: float) -> dict[str, Any]:
    """The orders, the cash left and the constraints broken."""
    return {"value": value, **table.attrs, "assets": table.rename(str).to_dict("index")}


def show_orders(table: pd.DataFrame, value: float) -> None:
    """Print the orders for a person to read."""
    print()
    print_table(table, "Order", {"shares": ".12g", "trade": ".12g", "weight": ".2%"})
    if len(sold := table.attrs.get("lots", ())):
        from riskopt.report import outline

        shown = outline.lots_sold(sold)
        print_table(shown, "Lot to sell", dict.fromkeys(shown, ",.2f") | {"shares": ".12g"})
        print_facts(outline.realized(sold))
    if "costs" in table.attrs:
        print(f"Costs:      {table.attrs['costs']:,.2f} set aside")
    print(f"Cash left:  {table.attrs['cash']:,.2f} of {value:,.2f}")
    for note in table.attrs.get("notes", ()):
        print(plain(note))
    for sentence in table.attrs["broken"]:
        print(f"Rounding breaks {plain(sentence)}")
    if not table.attrs["broken"]:
        print("Rounding breaks no constraint.")
