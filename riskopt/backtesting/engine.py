"""`backtest`: its arguments, checked and handed to the walk."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from os import PathLike
from types import FunctionType
from typing import Any

from riskopt.backtesting.book import Book
from riskopt.backtesting.cache import Cache
from riskopt.backtesting.costs import Rates
from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.fitting import Rule
from riskopt.backtesting.measures import interest_on
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import schedule
from riskopt.backtesting.universe import Universe, checked_table
from riskopt.backtesting.walk import Walk
from riskopt.data.columns import Column
from riskopt.data.market import Market
from riskopt.data.references import checked_holdings, dated_like
from riskopt.data.returns import infer_periods_per_year
from riskopt.errors import DataError, ModelError
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.options import Multistart, Options
from riskopt.values import choose, number, worker_count


def backtest(
    strategies: Rule | Mapping[str, Rule],
    returns: Any,
    *,
    window: int | str,
    rebalance: int | str,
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
) -> Backtest:
    """Fit each strategy on the rows before a rebalance, hold it until the next, and repeat.

    An asset is eligible when it has a return on the window's last row, is not constant, and lacks
    no more than `max_missing` of the window. A held asset earns nothing on a row with no return,
    and is sold at its last price at the first rebalance where it is not eligible. Of an input by
    date, a rebalance sees the latest entry dated before the first row that it holds.

    Args:
        strategies: By name, or just one: models, or functions from a Market to weights.
        returns: Simple decimal returns, with NaN for none; or a Market, whose inputs are
            then the defaults of the arguments below.
        window: The rows to fit on: a count, or a calendar span such as "5Y".
        rebalance: The rows between fits: a count, or a span such as "6M".
        start: The first row to hold. The default is the first with a full window before it.
        end: The last row to hold.
        hold: "drift" buys and holds; "constant" trades back to the weights on every row.
        costs: Paid on each unit bought or sold, so 0.001 is 10 basis points; one rate, rates
            by asset, or a Column. The first trade, out of cash, is free of these and of the
            model's own limits.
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
        index: A benchmark's returns, for `TrackingError()` and the summary.

    Examples:
        >>> import riskopt as ro
        >>> strategies = {"gmv": ro.models.gmv(long_only=True)}
        >>> market = ro.datasets.industries("2007")
        >>> result = ro.backtest(strategies, market, window=60, rebalance=12)
        >>> len(result.returns), len(result.weights["gmv"])  # of 123 months, after the first 60
        (63, 6)
    """
    named = _named(strategies)
    choose(hold, "hold", ("drift", "constant"))
    choose(on_error, "on_error", ("raise", "keep"))
    choose(expanding, "expanding", (True, False))
    worker_count(n_jobs)
    number(max_missing, "max_missing", lambda share: 0 <= share < 1, "a share from 0 to below 1")
    for what, count in (("top", top), ("draw", draw)):
        if count is not None:
            number(count, what, lambda n: isinstance(n, int) and n > 0, "a count of assets")
    returns, own, notes = unpacked(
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
    )
    table, tidied = checked_table(returns)
    held, unheld = checked_holdings(own["previous"], table.columns, "the previous holdings")
    periods_per_year = own["periods_per_year"]
    if periods_per_year is None:
        periods_per_year = infer_periods_per_year(table.index)
    else:
        number(periods_per_year, "periods_per_year", lambda n: 0 < n < math.inf, "positive")
    periods = schedule(table.index, window, rebalance, start, end)
    universe = Universe(
        table,
        periods,
        Inputs(table, periods[0].start, own["mean"], own["cov"], own["columns"]),
        cash=own["cash"],
        index=dated_like(own["index"], returns),
        expanding=expanding,
        max_missing=max_missing,
        market_weights=own["market_weights"],
        top=top,
        draw=draw,
        seed=seed,
        groups=own["groups"],
        periods_per_year=periods_per_year,
    )
    interest = interest_on(risk_free, table.index[periods[0].start : periods[-1].stop])
    rates, options = Rates(costs, universe), Options(seed=seed, search=search)
    books = {name: Book(universe.risky, hold == "drift", held) for name in named}
    store = Cache(cache, named, options)
    walk = Walk(named, universe, periods, options, store, books, interest, rates)
    walk.run(on_error == "raise", n_jobs, cluster, progress or (lambda done, total: None))
    settings = {"window": window, "rebalance": rebalance, "hold": hold, "expanding": expanding}
    settings |= {} if draw is None else {"draw": draw}
    settings |= {"costs": repr(costs) if isinstance(costs, Column) else costs}
    return walk.result((*notes, *tidied, *unheld), {**settings, "top": top, "seed": seed})


def unpacked(data: Any, **arguments: Any) -> tuple[Any, dict[str, Any], tuple[str, ...]]:
    """The returns, the arguments with a Market's inputs where they are None, and its notes."""
    if not isinstance(data, Market):
        return data, arguments, ()
    if not data.has_returns:
        raise DataError("A backtest needs a table of returns, and the Market has only moments.")
    data.require_equal_rows()
    own: dict[str, Any] = {**data.given, "periods_per_year": data.periods_per_year}
    del own["value"], own["unfunded"]
    own["market_weights"] = own.pop("benchmark")
    if own["columns"] is not None and arguments.get("columns") is not None:
        arguments["columns"] = {**own["columns"], **arguments["columns"]}
    kept = {key: value for key, value in own.items() if arguments.get(key) is None}
    return data.returns, arguments | kept, data.notes


def _named(strategies: Any) -> dict[str, Rule]:
    given = {"strategy": strategies} if _is_rule(strategies) else strategies
    if not isinstance(given, Mapping) or not given:
        raise ModelError('A backtest takes models by name, such as {"gmv": models.gmv()}.')
    for name, strategy in given.items():
        if not isinstance(name, str) or not _is_rule(strategy):
            raise ModelError(
                "Each strategy needs text as its name and a model such as gmv(), with its "
                f"brackets, or a function from a Market to weights; got {name!r}: {strategy!r}."
            )
    return dict(given)


def _is_rule(strategy: Any) -> bool:
    # One of riskopt's own functions builds a model, and was given without being called.
    ours = isinstance(strategy, FunctionType | type) and strategy.__module__.startswith("riskopt.")
    return isinstance(strategy, Strategy) or (callable(strategy) and not ours)
