"""The labelled inputs of a portfolio problem."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from riskopt.caching import cached_property, remembered
from riskopt.data.account import Account
from riskopt.data.assets import checked_unfunded, checked_value
from riskopt.data.columns import checked_columns, named_in
from riskopt.data.covariance import Covariance, SampleCovariance, checked_covariance
from riskopt.data.factor_risk import FactorCovariance, RiskModel
from riskopt.data.indexed import Indexed
from riskopt.data.labels import aligned, as_floats, cash_position, require_unique
from riskopt.data.mix import Mix, as_mix, parted
from riskopt.data.moments import checksum, doubts
from riskopt.data.references import checked_holdings
from riskopt.data.returns import History, checked_returns, infer_periods_per_year
from riskopt.data.scenarios import Scenarios, checked_probabilities, unweighted_reader
from riskopt.errors import DataError
from riskopt.values import Array, choose

T = TypeVar("T")


class Market(Indexed):
    """Returns or their moments, with holdings and a benchmark, validated once and aligned by name.

    Args:
        returns: Simple returns, a row a period and a column an asset.
        mean: Expected returns. The default is the sample mean.
        cov: Covariance, as a matrix or a `FactorModel`, which may cover more assets and is never
            made dense. The default is the sample covariance, which divides by T−1.
        previous: The weights now held, for turnover and trading costs. Assets left out are zero.
        benchmark: The benchmark's weights, for tracking error and active weights. Likewise.
        periods_per_year: For annualised figures. The default is read off the dates.
        groups: Each asset's group or sector, for `Groups()`. It may cover more assets.
        gaps: What missing returns lead to: "raise", "common_rows" or "drop_assets".
        notes: Remarks on the data that every solution repeats.
        probabilities: How likely each row is, by date or in order; they are scaled to sum to one.
            Whole numbers count as repeated rows. What cannot honour them raises a DataError.
        columns: Your own data, a row an asset, for `Column(name)`. It may cover more assets.
        cash: The name of the riskless asset. Its returns may be constant, and it counts in no
            turnover, cost, leverage or number of positions.
        index: What `TrackingError()` and `active=True` measure from: a benchmark's returns by date,
            or weights by name for a mix of the data's own series, such as `{"Liability": 1}`. Those
            series are then no assets.
        value: What the portfolio is worth in money, for `TradingCost(volume=)`.
        unfunded: The names of futures and forwards. Their weights are notional, and lie outside
            the budget; their returns are those of the contract, with no interest.
        annualized: `mean` and `cov` are for a year, whatever the rows' frequency.
        account: A taxable `Account`, for `Tax` and `NoWashSale`. It supplies `previous` and
            `value`.

    Examples:
        >>> import riskopt as ro
        >>> ro.Market(mean={"A": 0.05, "B": 0.08}, cov=[[0.01, 0], [0, 0.04]]).assets.tolist()
        ['A', 'B']
    """

    _probabilities: Array | None = None
    _risk: Covariance | None = None
    given_periods = 1.0
    """How many periods `mean` and `cov` covered as they were given."""
    stamp: int | None = None
    """A checksum of the data, which copies with a model's estimates keep."""
    variables: Mapping[str, Any] | None = None
    """In a solve, what each of the user's variables stands for: values, or a cvxpy variable."""
    weight_bounds: tuple[Array, Array] | None = None
    """In a solve, the lowest and highest weights allowed, which give a user's formula its signs."""

    def __init__(
        self,
        returns: Any = None,
        *,
        mean: Any = None,
        cov: Any = None,
        previous: Any = None,
        benchmark: Any = None,
        periods_per_year: float | None = None,
        groups: Any = None,
        gaps: str = "raise",
        notes: tuple[str, ...] = (),
        probabilities: Any = None,
        columns: Any = None,
        cash: Any = None,
        index: Any = None,
        value: float | None = None,
        unfunded: Any = None,
        annualized: bool = False,
        account: Account | None = None,
    ) -> None:
        self._history: History | None = None
        if (weights := as_mix(index, returns)) is not None:
            returns, mean, cov, index, self.mix = parted(weights, returns, mean, cov)
        if returns is not None:
            self._history, self._index = checked_returns(returns, gaps, cash, index)
        elif index is not None:
            raise DataError("An index is followed row by row. Give the Market returns too.")
        if self._history is None and isinstance(cov, Mapping):
            cov = pd.DataFrame(cov)
        self.assets = self._history.assets if self._history else _names(mean, cov, columns, cash)
        self.notes = (*notes, *(self._history.notes if self._history else ()))
        if probabilities is not None:
            labelled = isinstance(returns, pd.DataFrame | pd.Series)
            dates = self.dates
            offered = returns.index if labelled else pd.RangeIndex(len(returns))
            self._probabilities = checked_probabilities(probabilities, dates, offered)
        self.cash = None if cash is None else self.assets[cash_position(cash, self.assets)]
        self.unfunded = checked_unfunded(unfunded, self.assets, self.cash)
        self.value = checked_value(value)
        if periods_per_year is not None and not 0 < periods_per_year < np.inf:
            raise DataError(f"periods_per_year must be positive; got {periods_per_year!r}.")
        choose(annualized, "annualized", (True, False))
        is_annual = annualized or (isinstance(cov, RiskModel) and cov.annualized)
        yearly = is_annual and periods_per_year is None and self._history is None
        self._periods_per_year = 1 if yearly else periods_per_year
        year = self.given_periods = self.year(annualized)
        table = None if columns is None else checked_columns(columns, self.assets)
        self._columns = None if table is None or table.columns.empty else table
        mean = self.mean_with_cash(mean, year)
        self._mean = None if mean is None else aligned(mean, self.assets, "the mean") / year
        self._previous, unheld = checked_holdings(previous, self.assets, "the previous holdings")
        if account is not None:
            self._hold(account, previous=previous, value=value)
        self._benchmark, outside = checked_holdings(benchmark, self.assets, "the benchmark")
        self.notes += (*unheld, *outside)
        self.groups = None if groups is None else self.group_of_each(groups)
        self._cache: dict[Hashable, Any] = {}
        if cov is not None:
            modelled = self.with_covariance(cov, year)
            self._risk, self.notes = modelled.risk, modelled.notes
        if self.mix is not None:
            self.mix = self.mix.aligned(getattr(cov, "index", None), self.assets, year)
        self.notes += tuple(note for note in doubts(self) if note not in self.notes)
        self.stamp = checksum(self)

    def __repr__(self) -> str:
        rows = f", {len(self._history.values)} rows" if self._history else ""
        return f"<Market: {len(self.assets)} assets{rows}{''.join(f'. {n}' for n in self.notes)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def __getitem__(self, rows: Any) -> Market:
        """Some rows, by position, with all else as it is. scikit-learn's splitters ask for them."""
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is Ellipsis:
            rows = rows[0]
        listed = np.ndim(rows) == 1 and np.asarray(rows).dtype.kind in "iub"
        if not (listed or isinstance(rows, slice)):
            raise DataError("A Market takes rows by position, as in market[:250].")
        return self.subset(np.arange(self.shape[0])[rows])

    __iter__ = None  # or else Python would iterate by __getitem__

    @property
    def shape(self) -> tuple[int, int]:
        """The counts of rows and of assets."""
        return len(self._history.values) if self._history else 0, len(self.assets)

    @property
    def returns(self) -> pd.DataFrame | None:
        """The returns, or None for a market given by its moments."""
        if self._history is None:
            return None
        return pd.DataFrame(self._history.values, self._history.dates, self.assets, copy=True)

    @property
    def mean(self) -> pd.Series:
        """Expected returns by asset."""
        return pd.Series(self.mean_vector, self.assets, name="mean", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance by asset."""
        return pd.DataFrame(self.cov_matrix, self.assets, self.assets, copy=True)

    @property
    def index(self) -> pd.Series | None:
        """The index's returns, if given."""
        return None if self._index is None else pd.Series(self._index, self.dates, copy=True)

    @property
    def probabilities(self) -> pd.Series | None:
        """Each row's probability, if given."""
        if self._probabilities is None:
            return None
        shares = self._probabilities / self._probabilities.sum()
        return pd.Series(shares, self.dates, name="probability")

    @cached_property
    def scenarios(self) -> Scenarios:
        """The rows as arrays, `.returns` and `.probabilities`, which are equal unless given."""
        return Scenarios(self._series_needed().values, self._probabilities)

    @cached_property
    def periods_per_year(self) -> float | None:
        """Rows in a year: as given, else read off the dates, else None."""
        if self._periods_per_year is None and self._history:
            return infer_periods_per_year(self._history.dates)
        return self._periods_per_year

    @property
    def return_matrix(self) -> Array:
        """The T×N returns as an array. A market with probabilities refuses: use `scenarios`."""
        self.require_equal_rows()
        return self._series_needed().values

    @property
    def mean_vector(self) -> Array:
        """Expected returns as an array."""
        if self._mean is not None:
            return self._mean
        if self._history is None:
            raise DataError("The model needs expected returns. Give the Market mean= or returns.")
        return self.scenarios.mean

    @property
    def cov_matrix(self) -> Array:
        """The covariance as an array."""
        return self.risk.matrix

    @property
    def cov_root(self) -> Any:
        """R with R'R equal to the covariance, so that variance is `sum_squares(R @ w)`."""
        return self.risk.root

    # The rest is for riskopt's own layers.

    @property
    def has_returns(self) -> bool:
        return self._history is not None

    @property
    def has_risk(self) -> bool:
        return self._history is not None or self._risk is not None

    @property
    def own_moments(self) -> tuple[bool, bool]:
        """Whether the mean, and the covariance, were given or estimated, and are not the rows'."""
        return self._mean is not None, self._risk is not None

    @property
    def given(self) -> dict[str, Any]:
        """The arguments that describe the assets and the index, labelled; None where not given."""
        model = self._risk.source if isinstance(self._risk, FactorCovariance) else None
        return {
            "mean": self._series(self._mean),
            "cov": None if self._risk is None else model or self.cov,
            "previous": None if self.account else self.previous,
            "benchmark": self.benchmark,
            "groups": self.groups,
            "columns": self._columns,
            "cash": self.cash,
            "index": self.index,
            "value": None if self.account else self.value,
            "account": self.account,
            "unfunded": self.unfunded or None,
        }

    @property
    def dates(self) -> pd.Index:
        return self._series_needed().dates

    @property
    def risk(self) -> Covariance:
        if self._risk is not None:
            return self._risk
        if self._history is None:
            raise DataError("The model needs a covariance. Give the Market cov= or returns.")
        return self.sample_risk

    def factor_risk(self, user: object) -> FactorCovariance:
        """The covariance, for a `user` that needs it to be a factor model."""
        if not isinstance(self._risk, FactorCovariance):
            raise DataError(
                f"{user!r} needs a factor model. Give Market(cov=FactorModel(...)), "
                "Model(covariance=FactorModel(...)), or --risk-model on the command line."
            )
        return self._risk

    @property
    def centred(self) -> Array:
        self.require_equal_rows()
        return self.scenarios.centred

    @cached_property
    def sample_risk(self) -> Covariance:
        return SampleCovariance(self.scenarios.as_sample(self.scenarios.centred))

    def mean_with_cash(self, mean: Any, periods: float = 1) -> Any:
        """Means by name may leave out cash, which then earns what it did."""
        if self._history is None or self.cash is None:
            return mean
        return self._with_cash(mean, periods * self.scenarios.mean[self.assets.get_loc(self.cash)])

    def require_equal_rows(self) -> None:
        """Refuse, in the caller's name, to go on as if there were no probabilities."""
        if self._probabilities is not None and not self.scenarios.equal:
            raise unweighted_reader()

    @property
    def benchmark_vector(self) -> Array:
        if self._benchmark is None:
            raise DataError(
                "The model needs a benchmark. Give Market(returns, benchmark=...), "
                "or --benchmark on the command line."
                + (" An index has returns, but no weights." if self.has_index else "")
            )
        return self._benchmark

    def year(self, annualized: bool) -> float:
        """The periods that a figure covers: a year's worth, or one."""
        if not annualized:
            return 1.0
        if self.periods_per_year is None:
            raise DataError(
                "annualized=True needs the data's frequency, and its index does not show one. "
                "Give Market(..., periods_per_year=252), or the number that applies; on the "
                "command line, --periods-per-year."
            )
        return self.periods_per_year

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """`build()`, computed once for this market: factor fits and the like."""
        result: T = remembered(self._cache, key, build)
        return result

    def revised(
        self,
        *,
        mean: Array | None = None,
        risk: Covariance | None = None,
        previous: Array | None = None,
        value: float | None = None,
        columns: pd.DataFrame | None = None,
        notes: tuple[str, ...] = (),
    ) -> Market:
        """A copy with other, already aligned, moments, holdings or columns."""
        market = copy.copy(self)
        market._mean = self._mean if mean is None else mean
        market._risk = self._risk if risk is None else risk
        market._previous = self._previous if previous is None else previous
        market.value = self.value if value is None else value
        market._columns = self._columns if columns is None else columns
        market.notes = (*self.notes, *notes)
        return market

    def with_covariance(self, cov: Any, periods: float = 1) -> Market:
        """A copy with a user's matrix or risk model. Over several `periods`, it is for a year."""
        if isinstance(cov, RiskModel):
            modelled: Market = (cov if periods == 1 else cov.as_annual()).apply(self)
            return modelled
        risk = checked_covariance(self._padded(cov), self.assets)
        return self.revised(risk=risk if periods == 1 else Covariance(risk.matrix / periods))

    def view(self, kind: type[Market] | None = None) -> Market:
        """A copy, perhaps of a subclass, that shares this market's fits and covariance."""
        if self._history:
            _ = self.sample_risk, self.periods_per_year  # made once here, not once in each view
        market = object.__new__(kind or type(self))
        vars(market).update(vars(self))
        return market

    def subset(self, rows: Any = slice(None), assets: Any = slice(None)) -> Market:
        """Some rows and assets, by position. Moments that were given stay as given."""
        columns = np.arange(len(self.assets))[assets]

        def pick(vector: Array | None) -> Array | None:
            return None if vector is None else vector[columns]

        names = self.assets[columns]
        returns = None
        if self._history:
            values = self._history.values[rows][:, columns]
            returns = pd.DataFrame(values, self._history.dates[rows], names)
        mean = None if self._mean is None else pd.Series(pick(self._mean), names)
        table = self._columns
        if returns is None and mean is None:
            table = pd.DataFrame(index=names) if table is None else table.iloc[columns]
        market = Market(
            returns,
            mean=mean,
            previous=pick(self._previous),
            benchmark=pick(self._benchmark),
            periods_per_year=self.periods_per_year,
            groups=self.groups,
            notes=self.notes,
            probabilities=None if self._probabilities is None else self._probabilities[rows],
            columns=table,
            cash=self.cash if self.cash in names else None,
            value=self.value,
            unfunded=[name for name in self.unfunded if name in names],
            index=None if self._index is None else self._index[rows],
        )
        market._risk = None if self._risk is None else self._risk.take(columns)
        market.mix = self.mix and self.mix.within(self._risk, columns)
        market.account = self.account
        return market

    def of_rows(self, values: Array, index: Array | None, notes: tuple[str, ...] = ()) -> Market:
        """The same assets with these returns, and with no moments but theirs."""
        market = Market(
            pd.DataFrame(values, columns=self.assets),
            previous=self._previous,
            benchmark=self._benchmark,
            periods_per_year=self.periods_per_year,
            groups=self.groups,
            notes=notes,
            columns=self._columns,
            cash=self.cash,
            index=index,
            value=self.value,
            unfunded=self.unfunded,
        )
        market.mix = self.mix and Mix(self.mix.name)
        market.account = self.account
        return market

    def with_index_as_asset(self) -> Market:
        """The rows alone, with what `active=True` measures from as one more asset."""
        history = self._series_needed()
        origin = self._index
        if origin is None or not self.is_active_from_index:
            origin = history.values @ self.benchmark_vector
        values = np.column_stack([history.values, origin])
        market = Market(columns=pd.DataFrame(index=range(values.shape[1])))
        market._history = History(values, history.dates, market.assets)
        market._probabilities = self._probabilities
        market._periods_per_year = self.periods_per_year
        return market

    def with_deviations(self, centred: Array) -> Market:
        """A copy with other returns about the same sample means, and their covariance."""
        market = self.subset()
        market._history = self._series_needed()._replace(values=centred + self.scenarios.mean)
        market._risk = None
        vars(market).pop("scenarios", None)  # made from the old rows, to find what cash earns
        market.mix = self.mix and self.mix._replace(regression=None)
        return market

    def _series_needed(self) -> History:
        if self._history is None:
            raise DataError(
                "This needs the return series, and the Market has only moments. "
                "Give it a table of returns, or draw some with riskopt.simulate(market, rows) "
                "(--simulate ROWS)."
            )
        return self._history


Data: TypeAlias = "Market | pd.DataFrame | Array"


def as_market(data: Data) -> Market:
    """A Market from whatever a user may pass as `data`."""
    return data if isinstance(data, Market) else Market(data)


def _names(mean: Any, cov: Any, columns: Any, cash: Any) -> pd.Index:
    modelled, cov = (cov.assets, None) if isinstance(cov, RiskModel) else (None, cov)
    if isinstance(cov, pd.DataFrame):
        names = cov.index
    elif isinstance(mean, pd.Series) and mean.index.nlevels == 1:
        names = mean.index.rename(None) if mean.index.name is not None else mean.index
    elif isinstance(mean, pd.Series | Mapping):
        names = pd.Index(list(mean.keys()))
    elif modelled is not None:
        spared = isinstance(cash, str) and cash not in modelled
        names = modelled.append(pd.Index([cash])) if spared else modelled
    elif mean is None and cov is None:
        names = named_in(columns)
    else:
        given = as_floats(mean if cov is None else cov, "the moments")
        names = pd.RangeIndex(len(np.atleast_1d(given)))
    require_unique(names, "the market")
    if names.empty:
        raise DataError("The market has no assets. Give at least one.")
    return names
