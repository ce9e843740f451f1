"""A backtest as JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskopt.data.account import Account
from riskopt.errors import DataError
from riskopt.solvers.solution import jsonable

FORMAT_VERSION = 1
_FORMAT = "riskopt.backtest"
_PLAIN = ("notes", "periods_per_year", "settings")
_LISTS = ("failures", "window_notes")


def dumps(fields: Mapping[str, Any]) -> str:
    """The fields of a Backtest. Every table refers to rows by their position in `dates`."""
    index = fields["returns"].index
    first = next(iter(fields["weights"].values()))
    numeric = index.dtype.kind in "iuf"
    document = {
        "format": _FORMAT,
        "version": FORMAT_VERSION,
        **{key: jsonable(_plain(fields[key])) for key in _PLAIN},
        "dates": {
            "name": index.name,
            "type": str(index.dtype),
            "values": index.tolist() if numeric else [str(date) for date in index.astype(str)],
        },
        "assets": jsonable(first.columns),
        "rebalances": index.get_indexer(first.index).tolist(),
        "risk_free": fields["risk_free"].tolist(),
        "returns": _columns(fields["returns"]),
        "turnover": _columns(fields["turnover"]),
        "weights": {name: table.to_numpy().tolist() for name, table in fields["weights"].items()},
        "facts": {name: _columns(table) for name, table in fields["facts"].items()},
        **{
            k: _columns(fields[k].assign(date=index.get_indexer(fields[k]["date"]))) for k in _LISTS
        },
    }
    for key in ("costs", "taxes"):
        if fields.get(key) is not None:
            document[key] = _columns(fields[key])
    if fields.get("accounts"):
        document["accounts"] = {name: _account(each) for name, each in fields["accounts"].items()}
    if fields.get("benchmark") is not None:
        document["benchmark"] = jsonable(fields["benchmark"].tolist())
    for key in ("cost_parts", "duals"):
        document[key] = {name: _columns(table) for name, table in fields[key].items()}
    return json.dumps(document, allow_nan=False)


def loads(text: str | bytes) -> dict[str, Any]:
    """The fields that `dumps` wrote."""
    try:
        saved = json.loads(text)
        if saved["format"] != _FORMAT:
            raise KeyError("format")
        if saved["version"] > FORMAT_VERSION:
            raise DataError("This backtest was saved by a newer riskopt. Upgrade to read it.")
        dates = saved["dates"]
        index = pd.Index(dates["values"], dtype=dates["type"], name=dates["name"])
        rebalances = index[saved["rebalances"]]
        assets = pd.Index([tuple(a) if isinstance(a, list) else a for a in saved["assets"]])
        return {
            **{key: saved[key] for key in _PLAIN},
            **{
                key: pd.DataFrame(saved[key], index, dtype=float)
                for key in ("returns", "turnover", *saved.keys() & {"costs", "taxes"})
            },
            **{
                key: pd.Series(saved[key], index, float, key)
                for key in saved.keys() & {"benchmark"}
            },
            "accounts": {
                name: Account(**each | {"prices": dict(each["prices"])})
                for name, each in saved.get("accounts", {}).items()
            },
            "risk_free": pd.Series(saved["risk_free"], index, name="risk_free"),
            "weights": {
                n: pd.DataFrame(w, rebalances, assets) for n, w in saved["weights"].items()
            },
            "facts": {n: pd.DataFrame(facts, rebalances) for n, facts in saved["facts"].items()},
            **{
                key: {n: pd.DataFrame(t, rows, dtype=float) for n, t in saved.get(key, {}).items()}
                for key, rows in (("cost_parts", index), ("duals", rebalances))
            },
            **{k: pd.DataFrame({**saved[k], "date": index[saved[k]["date"]]}) for k in _LISTS},
        }
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise DataError(
            f"This is not a saved backtest ({type(error).__name__}: {error}). Give the whole text "
            "that Backtest.to_json() wrote."
        ) from error


def _account(account: Account) -> dict[str, Any]:
    tables = {"lots": account.lots, "sales": account.sales}
    dates = {"lots": "acquired", "sales": "date"}
    return {
        **{k: _columns(t.assign(**{dates[k]: t[dates[k]].astype(str)})) for k, t in tables.items()},
        "prices": jsonable(list(account.prices.items())),
        "cash": account.cash,
        "date": str(account.date.date()),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping | pd.Series):
        return {key: _plain(item) for key, item in value.items()}
    return value


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {name: jsonable(column.tolist()) for name, column in table.items()}
