"""How far factors are from normal, and what that allows a portfolio (Lassance et al. 2022)."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import as_floats
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, ModelError
from riskopt.factors.base import Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.factors.rotation import orthogonal, require_size

_MOST_FACTORS_TO_LIST = 16


def normality(data: Data, factors: Factors = PCA()) -> pd.DataFrame:
    """The test of Jarque and Bera (1980) on each factor: T/6 × (skewness² + excess kurtosis²/4).

    Independent components are identified only if at most one is normal.

    Returns:
        A row a factor, with `skewness`, `excess_kurtosis`, `jarque_bera` and `p_value`. That is
        from the χ² law of long samples of independent rows. Caveats are in `.attrs["notes"]`.

    Examples:
        >>> import riskopt as ro
        >>> ro.factors.normality(ro.datasets.simulated(6), ro.factors.ICA(2)).index.tolist()
        ['IC1', 'IC2']
    """
    from scipy import stats

    require_factors(factors, "normality")
    market = as_market(data)
    market.require_equal_rows()
    fit = factors.fit(market)
    if fit.series is None:
        raise DataError("A test of normality needs returns, and the Market has only moments.")
    test = stats.jarque_bera(fit.series, axis=0)
    columns = {
        "skewness": stats.skew(fit.series),
        "excess_kurtosis": stats.kurtosis(fit.series),
        "jarque_bera": test.statistic,
        "p_value": test.pvalue,
    }
    table = pd.DataFrame(columns, fit.names)
    table.attrs["notes"] = (*market.notes, *fit.notes)
    return table


def kurtosis_bounds(kurtoses: Any, rotation: Any = None) -> pd.Series:
    """The excess kurtosis of portfolios of independent factors, (14) to (17).

    A portfolio that takes shares p of its variance from them has Σ pₖ²κₖ.

    Args:
        kurtoses: κ, each factor's excess kurtosis. All must be positive.
        rotation: R, or an angle, where the independent factors are R times other factors, such
            as the principal components.

    Returns:
        `lowest`, 1 / Σ(1/κ); `highest`, max κ; and `parity`, Σκ / K², for equal shares. With a
        rotation, also each parity portfolio of the other factors, under its signs, such as "+-".

    Examples:
        >>> import riskopt as ro
        >>> ro.factors.kurtosis_bounds([3, 6]).to_dict()
        {'lowest': 2.0, 'highest': 6.0, 'parity': 2.25}
    """
    values = as_floats(kurtoses, "the kurtoses")
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise DataError(
            "The bounds need one positive excess kurtosis for each factor, such as "
            f"normality(returns, ICA(3))['excess_kurtosis']; got {values.round(3).tolist()}."
        )
    count = len(values)
    found = {
        "lowest": 1 / (1 / values).sum(),
        "highest": values.max(),
        "parity": values.mean() / count,
    }
    if rotation is not None:
        require_size(matrix := orthogonal(rotation), count)
        if count > _MOST_FACTORS_TO_LIST:
            raise ModelError(
                f"{count} factors have too many parity portfolios to list. Drop the rotation, or "
                f"keep {_MOST_FACTORS_TO_LIST} factors at most."
            )
        for rest in product("+-", repeat=count - 1):
            exposures = matrix @ [1, *(1 if sign == "+" else -1 for sign in rest)]
            found["+" + "".join(rest)] = exposures**4 @ values / count**2
    return pd.Series(found, name="excess_kurtosis")
