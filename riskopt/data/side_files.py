"""Files of weights, bounds, groups, means and covariances."""

from __future__ import annotations

from os import PathLike

import numpy as np
import pandas as pd


def read_covariance(path: str | PathLike[str]) -> pd.DataFrame:
    """A covariance by asset."""
    return pd.read_csv(path, index_col=0, keep_default_na=False, na_values=[""])


def read_weights(path: str | PathLike[str]) -> pd.Series:
    """Weights by asset."""
    return read_covariance(path).iloc[:, 0]


def read_means(path: str | PathLike[str]) -> pd.Series:
    """Expected returns by asset."""
    return read_covariance(path).iloc[:, 0]


def read_groups(path: str | PathLike[str]) -> pd.Series:
    """Each asset's group."""
    return read_covariance(path).iloc[:, 0]


def read_bounds(path: str | PathLike[str]) -> pd.DataFrame:
    """Lower and upper bounds by asset."""
    return read_covariance(path).fillna({"lower": -np.inf, "upper": np.inf})
