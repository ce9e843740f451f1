"""Co-moment matrices that the user supplies (Bouamara et al. 2022, Appendix A)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.measures import normal_slopes
from riskopt.data.labels import aligned, as_floats
from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.values import Array


class CoMoments:
    """The first four co-moments of N assets or factors, to attribute risk without returns.

    Args:
        mean: Expected returns.
        cov: The covariance. Its labels, or else those of `mean`, name the assets.
        coskewness: Third central moments, N×N² or N×N×N. The default is zero.
        cokurtosis: Fourth central moments, N×N³ or N×N×N×N. The default is the normal's.
        excess: Whether the normal's fourth moments were already taken from `cokurtosis`.

    The higher matrices are in the order of `cov`. Where one is a DataFrame, its index names
    the order of all its axes.
    """

    def __init__(
        self,
        mean: Any,
        cov: Any,
        coskewness: Any = None,
        cokurtosis: Any = None,
        *,
        excess: bool = False,
    ) -> None:
        self._market = Market(mean=mean, cov=cov)
        assets = self._market.assets
        self._third = _tensor(coskewness, assets, 3, "the coskewness")
        self._fourth = _tensor(cokurtosis, assets, 4, "the cokurtosis")
        self._excess = excess

    def __repr__(self) -> str:
        return f"<CoMoments: {len(self._market.assets)} assets>"

    @property
    def market(self) -> Market:
        """The first two moments."""
        return self._market

    def gradients(self, w: Array) -> Array:
        """The derivatives of the portfolio's m2, m3 and m4, a column an asset."""
        slopes = normal_slopes(w, self._market.risk.times(w))
        if self._third is not None:
            slopes[1] = 3 * (self._third @ w @ w)
        if self._fourth is not None:
            slopes[2] = 4 * (self._fourth @ w @ w @ w) + (slopes[2] if self._excess else 0)
            m2, m3, m4 = slopes @ w / [2, 3, 4]
            # Pearson's inequality holds for every distribution.
            if m4 * m2 < (m3**2 + m2**3) * (1 - 1e-9):
                raise DataError(
                    "No distribution has these moments: the portfolio's kurtosis is below its "
                    "squared skewness plus 1. Check the units, and set excess=True if the "
                    "cokurtosis is in excess of the normal's."
                )
        return slopes


def _tensor(given: Any, assets: pd.Index, order: int, what: str) -> Array | None:
    if given is None:
        return None
    size, values = len(assets), as_floats(given, what)
    if values.shape not in ((size,) * order, (size, size ** (order - 1))):
        raise DataError(
            f"Expected {what} of {size} by {size ** (order - 1)}; got shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise DataError(f"NaN or infinite values in {what}. Give finite numbers.")
    values = values.reshape((size,) * order)
    if isinstance(given, pd.DataFrame):
        where = aligned(pd.Series(range(size), given.index), assets, what).astype(int)
        values = values[np.ix_(*[where] * order)]
    for axis in range(1, order):
        if np.abs(values - values.swapaxes(0, axis)).max() > 1e-8 * np.abs(values).max():
            raise DataError(
                f"Entries of {what} that differ only in the order of their assets are not equal. "
                "Check its layout: entry (i, j·N + k) of the coskewness is E[xᵢxⱼxₖ]."
            )
    return values
