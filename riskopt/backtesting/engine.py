"""`backtest`: its arguments, checked and handed to the walk."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.annual import per_row, rate_notes
from riskopt.backtesting.cache import Cache
from riskopt.backtesting.costs import Costs
from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.entries import Entries
from riskopt.backtesting.ledger import Ledger
from riskopt.backtesting.measures import interest_on
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import Period, label, lists_dates, schedule
from riskopt.backtesting.strategies import by_name, is_weights, text_of, weight_entries
from riskopt.backtesting.taxed import first_row_after, opened, require_untaxed, rules_by_strategy
from riskopt.backtesting.universe import Universe, checked_table
from riskopt.backtesting.walk import Walk
from riskopt.data.account import Account
from riskopt.data.columns import Column
from riskopt.data.market import Market
from riskopt.data.mix import as_mix, parted
from riskopt.data.references import checked_holdings, dated_like
from riskopt.data.returns import infer_periods_per_year
from riskopt.errors import DataError, ModelError, listing
from riskopt.solvers.options import Multistart, Options
from riskopt.terms.base import Term
from riskopt.terms.inputs import INPUTS, inputs_of
from riskopt.terms.taxes import Tax
from riskopt.values import choose, number, worker_count

_FREE_START = (
    "The first trade, out of cash, was not charged. To pay for it, give previous, which may be all "
    "zeros."
)


def backtest(
    strategies: Any,
    returns: Any,
    *,
    window: int | str | None = None,
    rebalance: int | str | Iterable[Any] | None = None,
    start: Any = None,
    end: Any = None,
    hold: str = "drift",
    costs: Any = 0,
    expanding: bool = False,
    risk_free: Any = 0,
    market_weights: Any = None,
    top: int | None = None,
    draw: int | None = None,
    max_missing: float = 0,
    groups: Any = None,
    periods_per_year: float | None = None,
    on_error: str = "raise",
    seed: int = 0,
    search: Multistart | None = None,
    n_jobs: int = 1,
    cluster: str | None = None,
    cache: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    mean: Any = None,
    cov: Any = None,
    columns: Any = None,
    previous: Any = None,
    cash: Any = None,
    index: Any = None,
    value: float | None = None,
    universe: Any = None,
    halts: str = "sell",
    max_age: int | str | Mapping[str, int | str] | None = None,
    unfunded: Any = None,
    annualized: bool = False,
    certify: bool = False,
    account: Account | None = None,
    tax: Tax | None = None,
) -> Backtest:
    """Fit each strategy on the rows before a rebalance, hold it until the next, and repeat.

    An asset is eligible when it has a return on the window's last row, is not constant, and lacks
    no more than `max_missing` of the window. A held asset earns nothing on a row with no return,
    and is sold at its last price at the first rebalance where it is not eligible. Of an input by
    date, a rebalance sees the latest entry dated before the first row that it holds.

    Args:
        strategies: By name, or just one: models, functions from a Market to weights, or weights
            themselves, by asset or in a table with a row a date.
        returns: Simple decimal returns, with NaN for none; or a Market, whose inputs are
            then the defaults of the arguments below.
        window: The rows to fit on: a count, or a calendar span such as "5Y". With None the
            strategies see no returns, and an asset needs only a price and an entry in `cov`.
        rebalance: The rows between fits: a count, or a span such as "6M"; or a list of the first
            rows to hold. None trades after each entry of the weights by date, or else the inputs.
        start: The first row to hold. The default is the first with a full window before it.
        end: The last row to hold.
        hold: "drift" buys and holds; "constant" trades back to the weights on every row.
        costs: Terms, such as `TradingCost(...) + BorrowingCost(...)`, charged on every row. Or
            just the share paid on each unit traded, so that 0.001 is 10 basis points: one rate,
            rates by asset, or a Column. Without `previous` the first trade, out of cash, is free
            of these and of the model's own limits.
        expanding: Fit on all earlier rows; `window` is then the least history.
        risk_free: Per period, as a number or a Series. Cash earns it, and Sharpe ratios deduct it.
        market_weights: Capitalisations or weights, a row a date. The latest before each rebalance
            are the model's benchmark.
        top: Keep this many eligible assets, the largest by `market_weights`.
        draw: Keep this many of those, drawn afresh at random at each rebalance.
        max_missing: The share of a window that an asset may lack. The model then sees the
            rows in common, as with `Market(gaps="common_rows")`.
        groups: Each asset's group, for `Groups()`.
        periods_per_year: For annual figures, where the dates do not show it.
        on_error: "raise", or "keep" to keep the holdings and list the window in `.failures`.
        seed: As in `solve`, for every window. It seeds `draw` too.
        search: As in `solve`.
        n_jobs: joblib workers; −1 is one a core. The result does not depend on it.
        cluster: The address of a Dask scheduler, to use in place of local workers.
        cache: A folder for finished fits, from which an interrupted run resumes.
        progress: Called with the rebalances done and their total.
        mean: Expected returns: a Series by asset, or a DataFrame with a row a date.
        cov: A covariance or a FactorModel, or a mapping from dates to either.
        columns: For `Column`: by name, each like `mean`; or a DataFrame with a row an asset.
        previous: The weights held before the first rebalance, which then trades like any other.
        cash: The name of the riskless asset. It may be constant, and is free to trade.
        index: A benchmark's returns, or a mix of columns as in Market, for `TrackingError()`,
            `active=True` and the summary.
        value: The starting wealth in money, for `TradingCost(volume=)`. It grows with the returns.
        universe: Which assets may be held: a table of True and False with a row a date, a mapping
            from dates to lists of names, or one list.
        halts: "sell" sells a holding with no return on the last row at its last price. "hold"
            keeps it untraded until it has a return again, or leaves `universe`.
        max_age: An older entry of an input by date fails the rebalance: a count of rows or a
            span, for all inputs or by name. By default a stale entry is used, with a note.
        unfunded: The names of futures and forwards, which use no budget and earn no interest.
        annualized: `risk_free`, `mean` and `cov` are for a year, and are divided by its rows.
        certify: As in `solve`. Without it, no window seeks a certificate of modified VaR.
        account: A taxable Account to start from, on the first row after its date, in place of
            `previous` and `value`. The result then has `taxes`, `after_tax` and `accounts`.
        tax: The rates that the account pays. The default is those of the strategies' own Tax.

    Examples:
        >>> import riskopt as ro
        >>> strategies = {"gmv": ro.models.gmv(long_only=True)}
        >>> market = ro.datasets.industries("2007")
        >>> result = ro.backtest(strategies, market, window=60, rebalance=12)
        >>> len(result.returns), len(result.weights["gmv"])  # of 123 months, after the first 60
        (63, 6)
    """
    named = by_name(strategies)
    choose(hold, "hold", ("drift", "constant"))
    choose(halts, "halts", ("sell", "hold"))
    choose(on_error, "on_error", ("raise", "keep"))
    choose(annualized, "annualized", (True, False))
    choose(expanding, "expanding", (True, False))
    choose(certify, "certify", (True, False))
    worker_count(n_jobs)
    number(max_missing, "max_missing", lambda share: 0 <= share < 1, "a share from 0 to below 1")
    for what, count in (("top", top), ("draw", draw)):
        if count is not None:
            number(count, what, lambda n: isinstance(n, int) and n > 0, "a count of assets")
    if window is None and (expanding or max_missing):
        raise ModelError(
            "expanding and max_missing describe a window. Give one, or leave them out."
        )
    rules = {name: strategy for name, strategy in named.items() if not is_weights(strategy)}
    if n_jobs != 1 or cluster is not None:
        _warn_of_undeclared(rules)
    returns, own, remarks = unpacked(
        returns,
        groups=groups,
        market_weights=market_weights,
        periods_per_year=periods_per_year,
        mean=mean,
        cov=cov,
        columns=columns,
        previous=previous,
        cash=cash,
        index=index,
        value=value,
        unfunded=unfunded,
        account=account,
    )
    if (mix := as_mix(own["index"], returns)) is not None:
        returns, _, _, own["index"], _ = parted(mix, returns, None, None)
    account = own["account"]
    require_untaxed(tax, costs, account is not None)
    table, tidied = checked_table(returns)
    held, unheld = checked_holdings(own["previous"], table.columns, "the previous holdings")
    periods_per_year = own["periods_per_year"]
    if periods_per_year is None:
        periods_per_year = infer_periods_per_year(table.index)
    else:
        number(periods_per_year, "periods_per_year", lambda n: 0 < n < math.inf, "positive")
    if annualized:  # a Market's own moments are for one row already
        risk_free = per_row(risk_free, periods_per_year)
        annual = {"mean": mean, "cov": cov}
        own |= {k: per_row(v, periods_per_year) for k, v in annual.items() if v is not None}
    assets = Market(
        columns=pd.DataFrame(index=table.columns),
        **{k: own[k] for k in ("cash", "value", "unfunded", "account")},
    )
    earliest = 0
    if account is not None:
        if held is not None or assets.unfunded or hold != "drift":
            raise ModelError("An account supplies previous, and takes no unfunded or hold.")
        held, earliest = assets.previous_vector, first_row_after(account, table.index)
    inputs = Inputs(
        table, mean=own["mean"], cov=own["cov"], columns=own["columns"], universe=universe
    )
    tables = {
        name: weight_entries(given, f"the weights of {name!r}", inputs, assets)
        for name, given in named.items()
        if name not in rules
    }
    sizes = None
    if own["market_weights"] is not None:
        sizes = inputs.sizes(own["market_weights"], assets.risky > 0)
    if max_age is not None:
        inputs.limit_ages(max_age, {**tables, **({"market_weights": sizes} if sizes else {})})
    if lists_dates(rebalance):
        rebalance = list(rebalance)  # a table's own dates mean a trade after each of its entries
        own_dates = (w.index for w in named.values() if isinstance(w, pd.DataFrame))
        rebalance = None if any(list(dates) == rebalance for dates in own_dates) else rebalance
    periods, skipped = _periods(inputs, [*tables.values()], window, rebalance, start, end, earliest)
    chooser = Universe(
        table,
        assets,
        inputs,
        periods,
        windowed=window is not None,
        index=dated_like(own["index"], returns),
        expanding=expanding,
        max_missing=max_missing,
        sizes=sizes,
        top=top,
        draw=draw,
        seed=seed,
        groups=own["groups"],
        periods_per_year=periods_per_year,
        halts=halts,
    )
    interest = interest_on(risk_free, table.index[periods[0].start : periods[-1].stop])
    options = Options(seed=seed, certify=certify, search=search, in_study=True)
    ledgers = {
        name: Ledger(Costs(costs, inputs, assets), hold == "drift", held, assets.value)
        for name in named
    }
    if account is not None:
        paying = rules_by_strategy(named, tax)
        ledgers = opened(ledgers, account, paying, chooser, periods[0].start, risk_free)
    cached = Cache(cache, rules, options)
    walk = Walk(rules, tables, ledgers, chooser, periods, options, cached, interest)
    walk.run(on_error == "raise", n_jobs, cluster, progress or (lambda done, total: None))

    starts = np.array([period.start for period in periods])
    aged = [each for each in (*inputs.forecasts, *tables.values(), sizes) if each]
    notes = [*remarks, *tidied, *unheld, *inputs.notes, *skipped]
    notes += rate_notes(interest, periods_per_year)
    notes += [note for each in aged for note in each.notes(starts)]
    notes += next(iter(ledgers.values())).charges.uncharged(rules)
    notes += [_FREE_START] * (isinstance(costs, Term) and held is None)
    settings = {
        "window": window,
        "rebalance": list(map(label, rebalance)) if isinstance(rebalance, list) else rebalance,
        "hold": hold,
        "expanding": expanding,
        "costs": repr(costs) if isinstance(costs, Column | Term) else costs,
        "top": top,
        "seed": seed,
        "strategies": {name: text_of(strategy) for name, strategy in named.items()},
    }
    rarer = {"draw": draw, "value": assets.value, "max_age": max_age, "cash": assets.cash}
    rarer |= {"halts": None if halts == "sell" else halts, "unfunded": [*assets.unfunded] or None}
    rarer |= {"tax": tax and repr(tax)}
    return walk.result(notes, settings | {k: v for k, v in rarer.items() if v is not None})


def _periods(
    inputs: Inputs,
    tables: list[Entries],
    window: Any,
    rebalance: Any,
    start: Any,
    end: Any,
    earliest: int,
) -> tuple[list[Period], list[str]]:
    """The holding periods, each with an entry of every input; and a note on unused dates."""
    rows = inputs.clock.rows
    needed = [each for each in (*tables, *inputs.forecasts, inputs.members) if each]
    dated = [e for e in tables if e.dates is not None] or [e for e in needed if e.dates is not None]
    if rebalance is None and not dated:
        raise ModelError(
            'Say when to trade: rebalance takes a count of rows, a span such as "3M", or dates.'
        )
    if window is None or rebalance is None:  # the inputs then say when a backtest can start
        earliest = min(max([earliest, *(each.first_row for each in needed)]), len(rows) - 1)
    arrivals = [row for each in dated for row in each.arrivals]
    periods = schedule(rows, window, rebalance, start, end, earliest, arrivals)
    for each in needed:
        each.require_entry(periods[0].start)
    unused = len(rebalance) - len(periods) if lists_dates(rebalance) else 0
    note = f"{unused} of the rebalance dates lie outside the rows that can be held, or share a row."
    return periods, [note] * bool(unused)


def _warn_of_undeclared(rules: Mapping[str, Any]) -> None:
    if unknown := [name for name, rule in rules.items() if inputs_of(rule) == INPUTS]:
        warnings.warn(
            f"{listing(unknown)} may read the holdings, and so will be fitted in order, not by the "
            'workers. Declare what your function or term reads, as in reads = ["returns"].',
            stacklevel=3,
        )


def unpacked(data: Any, **arguments: Any) -> tuple[Any, dict[str, Any], tuple[str, ...]]:
    """The returns, the arguments with a Market's inputs where they are None, and its notes."""
    if not isinstance(data, Market):
        return data, arguments, ()
    if not data.has_returns:
        raise DataError("A backtest needs a table of returns, and the Market has only moments.")
    data.require_equal_rows()
    own: dict[str, Any] = {**data.given, "periods_per_year": data.periods_per_year}
    own["market_weights"] = own.pop("benchmark")
    if own["columns"] is not None and arguments.get("columns") is not None:
        arguments["columns"] = {**own["columns"], **arguments["columns"]}
    kept = {key: value for key, value in own.items() if arguments.get(key) is None}
    return data.returns, arguments | kept, data.notes
