"""Where a realised return came from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.effects import brinson, by_factor, linked, loadings_by_row
from riskopt.attribution.tables import Rows, asset_rows
from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.engine import backtest, unpacked
from riskopt.backtesting.replay import ROUNDING, Held, Replay
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import label
from riskopt.backtesting.strategies import is_weights
from riskopt.backtesting.universe import checked_table
from riskopt.errors import ModelError
from riskopt.values import Array, Value, choose

Parts = dict[tuple[str, Hashable], Array]


@dataclass(frozen=True, eq=False, repr=False)
class ReturnAttribution:
    """What `attribute_returns` found. A part is labelled by its `effect` and its `name`.

    Attributes:
        periods: A row a period and a column a part. A row sums to that period's return, less the
            benchmark's if there is one.
        cumulative: Like `periods`: the parts so far, linked so that they sum to the compounded
            return, less the benchmark's.
        returns: The portfolio's return on each row, after costs.
        benchmark: The benchmark's, or None.
        factor_returns: A row a period and a column a factor, or None.
        notes: Remarks on the data.
    """

    periods: pd.DataFrame
    cumulative: pd.DataFrame
    returns: pd.Series
    benchmark: pd.Series | None
    factor_returns: pd.DataFrame | None
    notes: list[str]

    @property
    def total(self) -> pd.Series:
        """Each part over all the rows, linked."""
        return self.cumulative.iloc[-1].rename("return")

    @property
    def effects(self) -> pd.Series:
        """`total`, summed for each effect."""
        return self.total.groupby(level="effect", sort=False).sum()

    def __repr__(self) -> str:
        dates, beyond = self.returns.index, " beyond the benchmark's" * (self.benchmark is not None)
        head = f"Return{beyond}, {label(dates[0])} to {label(dates[-1])}: {self.total.sum():.2%}"
        table = self.effects.map("{:z.2%}".format).to_string(header=False)
        return "\n".join([head, table, *(f"Note: {note}" for note in self.notes)])


def attribute_returns(
    weights: Any,
    returns: Any,
    by: Any = "asset",
    *,
    benchmark: Any = None,
    strategy: str | None = None,
    columns: Any = None,
    factor_returns: pd.DataFrame | None = None,
) -> ReturnAttribution:
    """Split a realised return by asset, group or factor, or into Brinson's effects.

    The effects are "asset", "group", "factor" and "specific", or "allocation" and "selection";
    and beside them "interest" and "cost", where there are any.

    Args:
        weights: A Backtest; weights with a row a date, each held from that date's close, as in
            `backtest`; or weights by asset, held constant.
        returns: The assets' returns, or a Market, whose groups, benchmark and columns then serve.
        by: "asset"; "group", or each asset's group; or factors: loadings with a row an asset, a
            list of Columns, a FactorModel, or a mapping from dates to any of those.
        benchmark: Weights or capitalisations, by asset or by date. The return beyond theirs is
            then split, and groups give Brinson's effects.
        strategy: Which of a backtest's strategies, if it has several.
        columns: For Columns, as in `backtest`.
        factor_returns: A column a factor. The default is a regression across assets on each row.

    Examples:
        >>> import riskopt as ro
        >>> returns = ro.datasets.simulated(2, 100).returns
        >>> found = ro.attribute_returns({"Sim01": 0.6, "Sim02": 0.4}, returns)
        >>> bool(abs(found.total.sum() - ((1 + returns @ [0.6, 0.4]).prod() - 1)) < 1e-12)
        True
    """
    data, own, _ = unpacked(
        returns, market_weights=benchmark, columns=columns, groups=None, cash=None, unfunded=None
    )
    table, tidied = checked_table(data)
    result = weights if isinstance(weights, Backtest) else _backtest(weights, table, own)
    net, inputs = result.returns[result.named(strategy)], Inputs(table, columns=own["columns"])
    replay = Replay(result, result.named(strategy), table)
    ours, compared = replay.portfolio, own["market_weights"] is not None
    theirs = Held(0 * ours.weights, 0 * ours.gross)
    if compared:
        theirs = replay.benchmark(own["market_weights"], inputs)
    active = Held(ours.weights - theirs.weights, ours.gross - theirs.gross)

    fitted, notes = None, list[str]()
    if isinstance(by, str) or _are_groups(by):
        if factor_returns is not None:
            raise ModelError("factor_returns needs loadings in by. Give them, or leave it out.")
        groups = own["groups"] if isinstance(by, str) else by
        replay.assets.groups = None if groups is None else replay.assets.group_of_each(groups)
        if isinstance(by, str):
            choose(by, "by, as text,", ("asset", "group"))
        members = asset_rows(by if isinstance(by, str) else "group", replay.assets)
        if compared and members.names.name == "group":
            parts = _brinson(ours, theirs, replay.earnings.returns, members)
        else:
            earned = members.gather((active.weights * replay.earnings.returns).T).T
            parts = _labelled(str(members.names.name), members.names, earned)
    else:
        risky, first = replay.assets.risky > 0, replay.rows.start
        loadings = loadings_by_row(by, inputs, table.loc[:, risky], first)
        earned, fitted, notes = by_factor(
            active.weights[:, risky], table.iloc[replay.rows, risky], loadings, factor_returns
        )
        parts = _labelled("factor", fitted.columns, earned)
        whole = (active.weights * replay.earnings.returns) @ replay.assets.risky
        parts["specific", ""] = whole - earned.sum(axis=1)
    if np.abs(interest := active.gross - sum(parts.values())).max() > ROUNDING:
        parts["interest", ""] = interest
    parts |= _labelled("cost", replay.costs.columns, replay.costs.to_numpy())

    # With its levels in this order too, pandas takes the index as sorted.
    codes, levels = zip(
        *(pd.factorize(pd.Series(each)) for each in zip(*parts, strict=True)), strict=True
    )
    labels = pd.MultiIndex(levels, codes, names=["effect", "name"])
    values = np.column_stack(list(parts.values()))
    return ReturnAttribution(
        periods=pd.DataFrame(values, net.index, labels),
        cumulative=pd.DataFrame(linked(values, net.to_numpy(), theirs.gross), net.index, labels),
        returns=net,
        benchmark=pd.Series(theirs.gross, net.index, name="benchmark") if compared else None,
        factor_returns=fitted,
        notes=[*tidied, *(() if result is weights else result.notes), *inputs.notes, *notes],
    )


def _backtest(weights: Any, table: pd.DataFrame, own: Mapping[str, Any]) -> Backtest:
    if not is_weights(weights):
        raise ModelError(
            "attribute_returns takes a Backtest, or weights by asset or with a row a date; got "
            f"{type(weights).__name__}."
        )
    dated = isinstance(weights, pd.DataFrame)
    return backtest(
        weights,
        table,
        rebalance=None if dated else len(table),
        hold="drift" if dated else "constant",
        on_error="keep",
        cash=own["cash"],
        unfunded=own["unfunded"],
    )


def _are_groups(by: Any) -> bool:
    if not isinstance(by, Mapping | pd.Series):
        return False
    return not any(isinstance(v, pd.DataFrame | Value | list) for _, v in by.items())


def _brinson(ours: Held, theirs: Held, returns: Array, members: Rows) -> Parts:
    """What is not invested is one more group, which earns the interest."""

    def by_group(held: Held) -> list[Array]:
        pairs = ((held.weights, 1), (held.weights * returns, held.gross))
        return [
            np.column_stack([members.gather(each.T).T, whole - each.sum(axis=1)])
            for each, whole in pairs
        ]

    allocation, selection = brinson(*by_group(ours), *by_group(theirs))
    parts = _labelled("allocation", members.names, allocation[:, :-1])
    if np.abs(idle := allocation[:, -1] + selection[:, -1]).max() > ROUNDING:
        parts["allocation", "(uninvested)"] = idle
    return parts | _labelled("selection", members.names, selection[:, :-1])


def _labelled(effect: str, names: pd.Index, values: Array) -> Parts:
    return {(effect, name): column for name, column in zip(names, values.T, strict=True)}
