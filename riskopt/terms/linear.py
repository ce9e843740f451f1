"""Terms that are linear in the weights."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.columns import Column, as_loadings, flags
from riskopt.data.labels import positions
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.factors.base import Factors, require_factors
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Rows
from riskopt.values import Array, Labelled, Listed, Table, as_frame, same


class LinearTerm(Term):
    """A term whose coefficients are its formula."""

    def fast_form(self, market: Market) -> Affine | Rows:
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.fast_form(market).expression(w)


def _relative(coefficients: Array, active: bool, market: Market) -> Any:
    """The offset that measures from the benchmark."""
    if not active:
        return np.zeros(coefficients.shape[:-1])
    return -(coefficients @ market.benchmark_vector)


def _as_names(names: Any) -> Any:
    if isinstance(names, set | frozenset):
        return sorted(names, key=str)
    if hasattr(names, "keys") or hasattr(names, "isdisjoint"):
        return list(names.values if isinstance(names, pd.Series) else names)
    return [names] if isinstance(names, str | int) else names


class ByAsset(LinearTerm):
    """The weights less an origin, one element for each of `assets`."""

    assets: Any
    cash: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "assets", _as_names(self.assets))
        self._freeze("assets")
        self._choice("cash", (True, False))
        listed = isinstance(self.assets, tuple) and self.assets
        if not (listed or isinstance(self.assets, Column | None)):
            raise ModelError(
                f"{type(self).__name__} takes a list of one or more asset names, a Column of true "
                "and false, or nothing for all."
            )

    def origin(self, market: Market) -> Array:
        raise NotImplementedError

    def _picks(self, market: Market) -> Array:
        picks = np.arange(len(market.assets))
        if isinstance(self.assets, Column):
            entries = self.assets.entries(market.columns, market.assets, market.cash)
            picks = market.assets.get_indexer(entries.index[flags(entries, self.assets)])
        elif self.assets is not None:
            picks = positions(self.assets, market.assets, type(self).__name__)
        return picks if self.cash else picks[market.risky[picks] > 0]

    def labels(self, market: Market) -> pd.Index:
        every = self.assets is None and self.cash
        return market.assets if every else market.assets[self._picks(market)]

    def fast_form(self, market: Market) -> Rows:
        picks = self._picks(market)
        return Rows(0.0 - self.origin(market)[picks], picks=picks)


@dataclass(frozen=True)
class Weights(ByAsset):
    """The weights, one element an asset.

    Args:
        assets: Only these: names, or a `Column` of true and false. The default is all.
        active: Measure from the benchmark's weights.
        cash: False leaves out the market's cash asset.

    Examples:
        >>> import riskopt as ro
        >>> cap = ro.Weights(["Treasury bonds"]) <= 0.4
        >>> weights = ro.models.gmv().subject_to(cap).solve(ro.datasets.pension7()).weights
        >>> print(f"{weights['Treasury bonds']:.0%}")
        40%
    """

    assets: Any = None
    _: KW_ONLY
    active: bool = False
    cash: bool = True
    is_percent = True
    reads = ()

    def origin(self, market: Market) -> Array:
        return market.benchmark_vector if self.active else np.zeros(len(market.assets))

    @property
    def latex(self) -> str:
        return typeset.picked(typeset.weights(self.active), self.assets)

    @property
    def phrase(self) -> str:
        return phrases.each("weight", self.assets)


@dataclass(frozen=True)
class Exposure(LinearTerm):
    """Σ cᵢwᵢ.

    Args:
        coefficients: A `Column`; values by asset name, where assets left out count as zero (with
            a note, for a Series); or one number for all, so that `Exposure(1)` is the net weight.
        active: Measure from the benchmark's exposure.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"Bills": 0.02, "Bonds": 0.04})
        >>> ro.Exposure({"Bills": 1, "Bonds": 7}).value([0.5, 0.5], market)  # a duration
        4.0
    """

    coefficients: Any
    _: KW_ONLY
    active: bool = False
    is_sum = True
    reads = ()

    def __post_init__(self) -> None:
        self._freeze("coefficients")
        if not isinstance(self.coefficients, Column | Labelled | tuple):
            self._number("coefficients", np.isfinite, "a mapping from asset names to numbers")

    def fast_form(self, market: Market) -> Affine:
        vector = market.by_asset(self.coefficients, "Exposure", cash=0.0, fill=0.0)
        return Affine(vector, float(_relative(vector, self.active, market)))

    def notes(self, w: Array, market: Market) -> list[str]:
        if not isinstance(self.coefficients, Listed):
            return []
        numbers = self.coefficients.numbers
        if numbers and numbers.names.equals(market.assets):
            return []
        lacking = market.assets[~market.assets.isin(list(self.coefficients)) & (market.risky > 0)]
        if lacking.empty:
            return []
        return [
            f"The Series given to Exposure leaves out {len(lacking)} of the assets, which count "
            f"as zero: {listing(lacking, 5)}. Give each a value, or use a Column, which refuses a "
            "gap."
        ]

    @property
    def latex(self) -> str:
        given, w = self.coefficients, typeset.weights(self.active)
        if isinstance(given, int | float):
            return typeset.signed_sum([(given, rf"\mathbf{{1}}^\top {w}")])
        few = isinstance(given, Labelled) and len(given) <= typeset.MOST_LISTED
        if few and all(isinstance(c, int | float) for c in given.values()):
            each = [
                (c, typeset.weights(self.active, typeset.text(name))) for name, c in given.items()
            ]
            return typeset.signed_sum(each)
        return rf"{{{typeset.by_asset(given)}}}^\top {w}"

    @property
    def phrase(self) -> str:
        if isinstance(self.coefficients, Column):
            return f"exposure to {self.coefficients.name}"
        return "net weight" if same(self.coefficients, 1) else "the given exposure"


@dataclass(frozen=True, kw_only=True)
class Mean(LinearTerm):
    """Expected return, μ'w; with `active`, beyond the benchmark's or the index's.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Mean().value([0.5, 0.5], ro.Market(mean=[0.04, 0.08])), 6)
        0.06
    """

    annualized: bool = False
    active: bool = False
    phrase = "expected return"
    is_percent = is_per_period = True
    reads = ("mean",)

    def fast_form(self, market: Market) -> Affine:
        year = market.year(self.annualized)
        mean = market.mean_vector * year
        if self.active and market.is_active_from_index:
            return Affine(mean, -year * market.index_mean)
        return Affine(mean, float(_relative(mean, self.active, market)))

    @property
    def latex(self) -> str:
        return rf"\mu^\top {typeset.weights(self.active)}"


@dataclass(frozen=True)
class Groups(LinearTerm):
    """The total weight in each group, one element a group.

    Args:
        members: A map from asset to group, or from group to a list of assets; or a `Column`. The
            default is the market's `groups`.
        only: Only these groups.
        active: Measure from the benchmark's totals.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"Oil": 0.08, "Coal": 0.07, "Food": 0.05})
        >>> sectors = ro.Groups({"Oil": "Energy", "Coal": "Energy", "Food": "Staples"})
        >>> sectors.value([0.5, 0.25, 0.25], market).to_dict()
        {'Energy': 0.75, 'Staples': 0.25}
    """

    members: Any = None
    _: KW_ONLY
    only: Any = None
    active: bool = False
    is_percent = True
    reads = ("groups",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "only", _as_names(self.only))
        self._freeze("members", "only")
        usable = isinstance(self.members, Column | Labelled) and self.members
        if self.members is not None and not usable:
            raise ModelError(
                "Groups takes a map from asset to group. Read a sector file with read_groups."
            )

    @property
    def lists_members(self) -> bool:
        """Whether `members` is a map from group to assets."""
        given = self.members
        return isinstance(given, Labelled) and all(isinstance(m, tuple) for m in given.values())

    def membership(self, market: Market) -> tuple[pd.Index, Array]:
        """The groups' names, and a 0/1 matrix with a row a group."""
        return market.cached((self, "membership"), lambda: self._membership(market))

    def _membership(self, market: Market) -> tuple[pd.Index, Array]:
        if self.lists_members:
            names = self._chosen(list(self.members))
            matrix = np.zeros((len(names), len(market.assets)))
            for row, name in zip(matrix, names, strict=True):
                row[positions(self.members[name], market.assets, f"the group {name!r}")] = 1
            return names, matrix
        table = market.group_of_each(self.members) if self.members else market.groups
        if table is None:
            raise DataError(
                "Groups() needs each asset's group. Pass a mapping, give "
                "Market(returns, groups=...), or use --groups on the command line."
            )
        each = table.tolist()
        names = self._chosen(sorted(set(each), key=str))
        places = {name: place for place, name in enumerate(names.tolist())}
        return names, np.equal.outer(range(len(names)), [places.get(g, -1) for g in each]) * 1.0

    def _chosen(self, groups: list[Hashable]) -> pd.Index:
        names = pd.Index(groups)
        return names if self.only is None else names[positions(self.only, names, "the groups")]

    def labels(self, market: Market) -> pd.Index:
        return self.membership(market)[0]

    def fast_form(self, market: Market) -> Rows:
        matrix = self.membership(market)[1]
        return Rows(_relative(matrix, self.active, market), matrix)

    @property
    def latex(self) -> str:
        return rf"\sum_{{i \in \text{{group}}}} {typeset.weights(self.active, 'i')}"

    @property
    def phrase(self) -> str:
        if self.only is None:
            return "each group's weight"
        few = 0 < len(self.only) <= phrases.MOST_NAMED
        return phrases.each("weight", self.only) if few else "each chosen group's weight"


@dataclass(frozen=True)
class FactorExposure(LinearTerm):
    """Exposures to factors, one element a factor.

    Args:
        factors: Factors such as `PCA(3)`, whose exposures are in units of volatility; or your
            own betas, as a DataFrame with a row an asset and a column a factor, or as a list of
            `Column`s. The default is the factors of the market's `FactorModel`.
        active: Measure from the benchmark's exposures.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"A": 0.05, "B": 0.08})
        >>> betas = {"Market": {"A": 0.5, "B": 1.5}, "Size": {"A": 1, "B": 0}}
        >>> ro.FactorExposure(betas).value([0.5, 0.5], market).to_dict()
        {'Market': 1.0, 'Size': 0.5}
    """

    factors: Any = None
    _: KW_ONLY
    active: bool = False
    phrase = "each factor exposure"

    @property
    def reads(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("cov",) if self.factors is None else ()

    def __post_init__(self) -> None:
        self._freeze("factors")
        object.__setattr__(self, "factors", as_loadings(self.factors))
        if self.factors is None:
            return
        if not isinstance(self.factors, Labelled):
            require_factors(self.factors, "FactorExposure")
        elif not all(isinstance(beta, Column | Labelled) for beta in self.factors.values()):
            raise ModelError("FactorExposure takes a table of betas. For one factor use Exposure.")

    def _loadings(self, market: Market) -> tuple[pd.Index, Array]:
        if self.factors is None:
            risk = market.factor_risk(self)
            return risk.names, risk.exposures
        if isinstance(self.factors, Factors):
            fit = self.factors.fit(market)
            return fit.names, fit.matrix
        return market.cached((self, "betas"), lambda: self._betas(market))

    def _betas(self, market: Market) -> tuple[pd.Index, Array]:
        table = self.factors
        if not any(isinstance(beta, Column) for beta in table.values()):
            first = next(iter(table.values()))
            if market.assets.isin(list(table)).any() and not market.assets.isin(list(first)).any():
                table = Table(as_frame(table).T)  # laid out like `fit.loadings`
        return pd.Index(list(table)), market.table_by_asset(table, "the betas")

    def labels(self, market: Market) -> pd.Index:
        return self._loadings(market)[0]

    def fast_form(self, market: Market) -> Rows:
        matrix = self._loadings(market)[1]
        return Rows(_relative(matrix, self.active, market), matrix)

    @property
    def latex(self) -> str:
        return f"B {typeset.weights(self.active)}"


@dataclass(frozen=True)
class OffSpan(LinearTerm):
    """The part of the weights that is no mix of the factors' own portfolios.

    `OffSpan(factors) == 0` keeps a portfolio inside their span (Lassance et al. 2022, (9)).

    Examples:
        >>> import riskopt as ro
        >>> inside = ro.models.gmv().subject_to(ro.OffSpan(ro.factors.PCA(1)) == 0)
        >>> weights = inside.solve(ro.Market(cov=[[0.04, 0], [0, 0.01]])).weights
        >>> weights.abs().round(6).tolist()
        [1.0, 0.0]
    """

    factors: Factors
    reads = ()

    def __post_init__(self) -> None:
        require_factors(self.factors, "OffSpan")

    def labels(self, market: Market) -> pd.Index:
        return pd.RangeIndex(len(self.fast_form(market).offset))

    def fast_form(self, market: Market) -> Rows:
        unmixing = self.factors.fit(market).unmixing
        if unmixing is None:
            raise ModelError("Observed factors are not portfolios, so they have no span.")
        basis = market.cached(self, lambda: np.linalg.svd(unmixing)[2][len(unmixing) :])
        return Rows(np.zeros(len(basis)), basis)

    @property
    def latex(self) -> str:
        return typeset.function("OffSpan", given=self.factors)

    @property
    def phrase(self) -> str:
        return f"weight outside the span of {phrases.factors_named(self.factors)}"
