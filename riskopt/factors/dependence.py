"""How far uncorrelated factors are from independent (Lassance et al. 2022, 2.3 and EC.5)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.data.market import Data, Market, as_market
from riskopt.data.windows import rolling
from riskopt.errors import DataError
from riskopt.factors.ascent import log_cosh
from riskopt.factors.ica import ICA
from riskopt.factors.pca import PCA
from riskopt.values import Array

_NEIGHBOURS = 5


def dependence(data: Data, n: int | str | None = "velicer") -> pd.DataFrame:
    """The dependence left among `n` principal components, and among as many independent ones.

    Returns:
        Rows "PCA" and "ICA". `mutual_information` is in nats: the marginal entropies less the
        joint one, all by the nearest-neighbour estimator of Kozachenko and Leonenko (1987). The
        joint entropy is common to both rows, so their difference is more exact than either.
        `nonlinear_correlation` is the mean pairwise correlation of log cosh of the factors.

    Examples:
        >>> import riskopt as ro
        >>> ro.factors.dependence(ro.datasets.simulated(4), 2).index.tolist()
        ['PCA', 'ICA']
    """
    market = as_market(data)
    series = {"ICA": ICA(n).fit(market).series, "PCA": PCA(n).fit(market).series}
    rows = {}
    for name in ("PCA", "ICA"):
        factors = np.asarray(series[name])
        if factors.shape[1] < 2 or len(np.unique(factors, axis=0)) <= 2 * _NEIGHBOURS:
            raise DataError("Dependence needs 2 or more factors and more than 10 distinct rows.")
        factors = factors - factors.mean(axis=0)
        correlation = np.corrcoef(log_cosh(factors), rowvar=False)
        marginal = sum(_entropy(column[:, None]) for column in factors.T)
        rows[name] = {
            "mutual_information": marginal - _entropy(factors),
            "nonlinear_correlation": correlation[np.triu_indices_from(correlation, 1)].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def dependence_rolling(
    data: Data, n: int | str | None = "velicer", *, window: int, step: int = 126
) -> pd.DataFrame:
    """`dependence` on a rolling window of rows, dated by each window's last (Figures 2 and EC.4).

    Returns:
        A row a date. `table["mutual_information"]` and `table["nonlinear_correlation"]` have the
        columns "PCA" and "ICA". `table["factors"]` is K, and `table["explained"]` their share of
        the variance.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.simulated(6, 600)
        >>> table = ro.factors.dependence_rolling(market, 2, window=400, step=100)
        >>> table["mutual_information"].shape
        (3, 2)
    """

    def measure(part: Market) -> dict[tuple[str, str], float]:
        found, shares = dependence(part, n).unstack().to_dict(), PCA(n).fit(part).explained
        return {**found, ("factors", ""): len(shares), ("explained", ""): shares.sum()}

    market = as_market(data)
    table = pd.DataFrame.from_dict(rolling(measure, market, window, step), orient="index")
    return table.rename_axis(market.dates.name)


def _entropy(points: Array) -> float:
    from scipy.spatial import KDTree
    from scipy.special import digamma, gammaln

    points = np.unique(points, axis=0)  # repeated rows, such as holidays, have no distance
    count, size = points.shape
    reach = KDTree(points).query(points, _NEIGHBOURS + 1)[0][:, -1]
    ball = size / 2 * np.log(np.pi) - gammaln(size / 2 + 1)
    return float(digamma(count) - digamma(_NEIGHBOURS) + ball + size * np.log(reach).mean())
