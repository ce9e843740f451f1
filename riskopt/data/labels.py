"""Alignment by name. A mismatch is an error that lists the names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.errors import DataError, listing, suggestion
from riskopt.values import Array, Labelled, Numbers


def require_unique(names: pd.Index, what: str) -> None:
    """Raise when a name stands twice."""
    if not names.is_unique:
        repeated = listing(names[names.duplicated()].unique())
        raise DataError(f"Repeated names in {what}: {repeated}. Rename or drop the copies.")


def positions(names: Iterable[Hashable], known: pd.Index, what: str) -> Array:
    """Where each of `names` stands in `known`."""
    names = list(names)
    if 0 < len(names) == len({name for name in names if isinstance(name, str)}):
        # Plain text needs none of pandas' conversions, which cost more than a small solve.
        places = {name: place for place, name in enumerate(known.tolist())}
        if all(name in places for name in names):
            return np.array([places[name] for name in names])
    wanted = pd.Index(names, tupleize_cols=False)
    require_unique(wanted, what)
    found: Array = known.get_indexer(wanted)
    if (found < 0).any():
        unknown = wanted[found < 0]
        raise DataError(
            f"Unknown names in {what}: {listing(unknown)}.{suggestion(unknown[0], known)} "
            f"The known names are {listing(known)}."
        )
    return found


def cash_position(cash: Any, assets: pd.Index) -> int:
    """Where the riskless asset stands."""
    if not isinstance(cash, Hashable) or isinstance(cash, bool | float):
        raise DataError(
            'cash takes the name of an asset, as in Market(returns.assign(Cash=rate), cash="Cash").'
        )
    if cash not in assets:
        raise DataError(
            f"The cash asset {cash!r} is not among the assets.{suggestion(cash, assets)} Add a "
            "column of its returns, or give --cash-rate on the command line."
        )
    return int(assets.get_loc(cash))


def as_floats(values: Any, what: str) -> Array:
    """A fresh float array, or a DataError for text and other non-numbers."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Only numbers are allowed in {what}: {error}.") from error


def _numbers(values: Any) -> Numbers | None:
    if isinstance(values, pd.Series) and values.dtype == float:
        return Numbers(values.index, values.to_numpy())
    return values.numbers if isinstance(values, Labelled) else None


def located(offered: pd.Index, known: pd.Index, wider: bool) -> Array | slice | None:
    """Where each of `known` stands in `offered`. None unless it has them all, and no more.

    With `wider` it may have more.
    """
    if offered.equals(known):
        return slice(None)
    if not offered.is_unique or (len(offered) > len(known) and not wider):
        return None
    where: Array = offered.get_indexer(known)
    return where if (where >= 0).all() else None


def aligned(
    values: Any,
    known: pd.Index,
    what: str,
    *,
    fill: float | None = None,
    finite: bool = True,
    wider: bool = False,
) -> Array:
    """A vector in the order of `known`, from a Series, a mapping or an unlabelled sequence.

    Names that are left out take `fill`; without one they are an error. With `wider`, a table
    that has every name may have others too. One that lacks some may not: they could be misspelt.
    """
    numbers = _numbers(values)
    if numbers and (where := located(numbers.names, known, wider)) is not None:
        values = numbers.values[where]
    elif isinstance(values, Labelled) and list(values) == known.tolist():
        cells = list(values.values())
        values = cells if set(map(type, cells)) == {float} else values
    if isinstance(values, pd.Series | Mapping):
        names = list(values.keys())
        if wider and len(names) > len(known):
            offered = pd.Index(names, tupleize_cols=False)
            require_unique(offered, what)
            lacking = known[~known.isin(offered)]
            if len(lacking):
                raise DataError(
                    f"Missing names in {what}: {listing(lacking)}. Unknown names in it: "
                    f"{listing(offered[~offered.isin(known)], 3)}. A table may cover more assets "
                    "than the market, but must then have a value for each of the market's."
                )
            by_name = dict(values.items())
            values, names = {name: by_name[name] for name in known}, list(known)
        given = as_floats([value for _, value in values.items()], what)
        if given.ndim != 1:
            raise DataError(f"Give one number a name in {what}.")
        where = positions(names, known, what)
        if fill is None and len(where) < len(known):
            missing = listing(known.delete(where))
            raise DataError(f"Missing names in {what}: {missing}. Give a value for each.")
        vector = np.full(len(known), fill or 0.0)
        vector[where] = given
    else:
        vector = as_floats(values, what)
        if vector.shape != (len(known),):
            raise DataError(
                f"Expected {len(known)} values in {what}, one for each of {listing(known)}; "
                f"got shape {vector.shape}."
            )
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if bad.any():
        raise DataError(
            f"NaN or infinite values in {what} for {listing(known[bad])}. Give finite numbers."
        )
    return vector


def aligned_square(matrix: Any, known: pd.Index, what: str) -> Array:
    """A square matrix with rows and columns in the order of `known`."""
    values = as_floats(matrix, what)
    if isinstance(matrix, pd.DataFrame):
        rows, columns = (
            aligned(pd.Series(range(len(axis)), axis), known, what).astype(int)
            for axis in (matrix.index, matrix.columns)
        )
        values = values[np.ix_(rows, columns)]
    if values.shape != (len(known), len(known)):
        raise DataError(f"Expected {what} of {len(known)} by {len(known)}; got {values.shape}.")
    bad = ~np.isfinite(values).all(axis=0)
    if bad.any():
        raise DataError(
            f"NaN or infinite values in {what} for {listing(known[bad])}. Give finite numbers."
        )
    return values


def group_of_each(groups: Any, assets: pd.Index) -> pd.Series:
    """Every asset's group, from a map that may also cover other assets."""
    if not isinstance(groups, pd.Series | Mapping):
        raise DataError("Groups are given by name: a mapping or Series from asset to group.")
    table = pd.Series(dict(groups)) if isinstance(groups, Mapping) else groups
    require_unique(table.index, "the groups")
    table = table.copy() if table.index is assets else table.reindex(assets)
    if pd.isna(table.to_numpy()).any():
        raise DataError(f"No group is given for {listing(assets[table.isna()])}. Give each one.")
    return table
