"""Data sets that need no file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.limits import require_within
from riskopt.values import whole_number

_CLASSES = [
    "Treasury bonds",
    "Corporate bonds",
    "US equity",
    "Ex-US equity",
    "Private equity",
    "Real estate",
    "Commodities",
]
_MEAN = [6.33, 7.11, 8.04, 5.58, 9.31, 10.29, 3.37]
_VOLATILITY = [4.63, 5.20, 17.36, 18.25, 20.39, 22.27, 21.55]
_CORRELATION = [
    [100.00, 84.05, -17.87, -18.69, -24.54, -15.88, -9.01],
    [84.05, 100.00, 2.68, 5.26, -4.33, 1.54, 0.83],
    [-17.87, 2.68, 100.00, 73.27, 86.49, 64.19, 22.72],
    [-18.69, 5.26, 73.27, 100.00, 69.40, 52.80, 34.45],
    [-24.54, -4.33, 86.49, 69.40, 100.00, 73.21, 26.06],
    [-15.88, 1.54, 64.19, 52.80, 73.21, 100.00, 18.19],
    [-9.01, 0.83, 22.72, 34.45, 26.06, 18.19, 100.00],
]


def pension7() -> Market:
    """Annual moments of seven asset classes, 1992-2012 (Deguest et al. 2013, Table 1)."""
    volatility = np.array(_VOLATILITY) / 100
    cov = np.outer(volatility, volatility) * np.array(_CORRELATION) / 100
    return Market(
        mean=pd.Series(_MEAN, _CLASSES) / 100,
        cov=pd.DataFrame(cov, _CLASSES, _CLASSES),
        periods_per_year=1,
    )


def simulated(assets: int = 10, rows: int = 1260, *, factors: int = 3, seed: int = 0) -> Market:
    """Simulated daily returns: independent, skewed, fat-tailed factors plus specific noise.

    The first factor moves every asset the same way. Asset names start with "Sim", and every
    solution on this market carries a note that the data is simulated.
    """
    for name, value, least in (
        ("assets", assets, 1),
        ("rows", rows, 2),
        ("factors", factors, 1),
        ("seed", seed, 0),
    ):
        whole_number(value, name, least)
    largest = max(rows * assets, rows * factors, factors * assets)
    require_within(largest, "numbers", "The product of any two of rows, assets and factors")
    rng = np.random.default_rng(seed)
    # A normal mean-variance mixture: turbulent days are also down days.
    turbulence = rng.gamma(0.6, 1 / 0.6, (rows, factors))
    sources = np.sqrt(turbulence) * rng.standard_normal((rows, factors)) - 0.12 * (turbulence - 1)
    betas = rng.normal(0, 0.004, (factors, assets))
    betas[0] = rng.uniform(0.004, 0.011, assets)
    noise = rng.standard_t(6, (rows, assets)) * rng.uniform(0.003, 0.007, assets)
    frame = pd.DataFrame(
        0.04 * betas[0] + sources @ betas + noise,
        pd.bdate_range("2015-01-05", periods=rows, name="date"),
        [f"Sim{i + 1:0{max(2, len(str(assets)))}d}" for i in range(assets)],
    )
    return Market(frame, notes=(f"The data is simulated (seed {seed}), not real.",))
