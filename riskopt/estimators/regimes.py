"""Quiet and turbulent regimes (Kritzman et al. 2012; Flint and Landman 2020, section 6.1)."""

from __future__ import annotations

import logging
import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from riskopt.data.covariance import Covariance
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.values import Array, Labelled, number

REGIMES = ("quiet", "turbulent")
_TOLERANCE = 1e-3  # on the log-likelihood


@dataclass(frozen=True, eq=False)
class RegimeFit:
    """The regimes of a market.

    Attributes:
        turbulence: Each row's squared Mahalanobis distance from the mean.
        split: "quiet" or "turbulent" for each row, by the index's quantile `zeta`. The two
            covariances are of these rows.
        states: The hidden Markov chain's most likely state on each row.
        transition: The chain's probabilities, from a row's state to a column's; None if it failed.
        probabilities: Of each regime, as used in the blend.
        shares: The probabilities times the aversions.
        notes: Fallbacks.
    """

    turbulence: pd.Series
    split: pd.Series
    states: pd.Series
    transition: pd.DataFrame | None
    probabilities: pd.Series
    shares: pd.Series
    notes: tuple[str, ...]

    @property
    def state(self) -> str:
        """The state on the last row."""
        return str(self.states.iloc[-1])

    def rows(self, regime: str) -> Array:
        """The positions of the rows that the split gives to a regime."""
        return np.flatnonzero(self.split.to_numpy() == regime)


@dataclass(frozen=True)
class RegimeSwitching(CovarianceEstimator):
    """Σ = π_Q η_Q Σ_Q + π_T η_T Σ_T, from the quiet and the turbulent rows (Flint's (21)).

    By default π is (ζ, 1 − ζ) while a two-state hidden Markov chain on the turbulence index is in
    its quiet state, and (ζ − γ/2, 1 − ζ + γ/2) while it is in its turbulent one.

    Args:
        zeta: The share of the rows that count as quiet.
        gamma: How far a turbulent state tilts the blend.
        probabilities: Your own π, as (quiet, turbulent) or by those names; or "forecast" for the
            chain's probabilities one row ahead.
        aversions: η, given in the same way.
        max_iterations: For the chain. If it fails, the split gives the states, with a note.

    Examples:
        >>> import riskopt as ro
        >>> market, regimes = ro.datasets.simulated(3), ro.estimators.RegimeSwitching
        >>> calm, wild = (regimes(probabilities=p).estimate(market) for p in ((1, 0), (0, 1)))
        >>> print(wild.iloc[0, 0] > calm.iloc[0, 0])
        True
    """

    zeta: float = 0.7
    _: KW_ONLY
    gamma: float = 0.1
    probabilities: Any = None
    aversions: Any = (1, 1)
    max_iterations: int = 500

    def __post_init__(self) -> None:
        self._number("zeta", lambda share: 0 < share < 1, "a share between 0 and 1, such as 0.7")
        self._number("gamma", lambda tilt: 0 <= tilt <= 2 * self.zeta, "from 0 to twice zeta")
        self._count("max_iterations")
        self._freeze("probabilities", "aversions")
        self._pair("aversions")
        if self.probabilities not in (None, "forecast"):
            self._pair("probabilities")
            if abs(sum(self.probabilities) - 1) > 1e-9:
                raise ModelError(f"The probabilities {self.probabilities} must sum to 1.")
        if not np.dot(self.aversions, self._given() or (1, 1)):
            raise ModelError("Every regime has a weight of zero. Give one a positive aversion.")

    def _pair(self, field: str) -> None:
        given = getattr(self, field)
        if isinstance(given, Labelled) and set(given) == set(REGIMES):
            given = tuple(given[name] for name in REGIMES)
        if not isinstance(given, tuple) or len(given) != 2:
            raise ModelError(
                f"{field} takes two numbers, (quiet, turbulent), or a mapping with those names; "
                f"got {given!r}."
            )
        pair = tuple(number(x, field, lambda v: 0 <= v < math.inf, "zero or more") for x in given)
        object.__setattr__(self, field, pair)

    def _given(self) -> tuple[float, ...] | None:
        return self.probabilities if isinstance(self.probabilities, tuple) else None

    def regimes(self, data: Data) -> RegimeFit:
        """The turbulence index, the states and the blend's weights."""
        market = as_market(data)
        return market.cached((self, "regimes"), lambda: self._fit(market))

    def matrix(self, market: Market) -> Array:
        fit, returns = self.regimes(market), market.return_matrix
        parts = [np.atleast_2d(np.cov(returns[fit.rows(name)], rowvar=False)) for name in REGIMES]
        return np.asarray(np.tensordot(fit.shares.to_numpy(), parts, axes=1))

    def apply(self, market: Market) -> Market:
        return market.revised(
            risk=Covariance(self.matrix(market)), notes=self.regimes(market).notes
        )

    def _fit(self, market: Market) -> RegimeFit:
        index = turbulence(market)
        turbulent = index > np.quantile(index, self.zeta)
        notes = _size_notes(turbulent, len(market.assets))
        chain = _chain(index, turbulent, self.max_iterations)
        if chain is None:
            notes.append(
                f"The hidden Markov chain did not converge to two states in {self.max_iterations} "
                "iterations, so a row counts as turbulent when its index is above the split."
            )
        states, transition, ahead = chain or (turbulent, None, None)
        tilt = self.gamma / 2 * states[-1]
        chances: Any = self._given() or (self.zeta - tilt, 1 - self.zeta + tilt)
        if self.probabilities == "forecast" and ahead is not None:
            chances = ahead
        names = np.array(REGIMES, dtype=object)
        probabilities = pd.Series(chances, REGIMES, dtype=float, name="probability")
        return RegimeFit(
            pd.Series(index, market.dates, name="turbulence"),
            pd.Series(names[turbulent.astype(int)], market.dates, name="split"),
            pd.Series(names[states.astype(int)], market.dates, name="state"),
            None if transition is None else pd.DataFrame(transition, REGIMES, REGIMES),
            probabilities,
            (probabilities * np.array(self.aversions)).rename("share"),
            tuple(notes),
        )


def turbulence(market: Market) -> Array:
    """(r − μ)'Σ⁻¹(r − μ) for each row, with the sample moments."""
    rows, size = market.centred.shape
    upper = market.sample_risk.cholesky
    if upper is None or rows <= size + 1:
        raise DataError(
            f"The turbulence index needs an invertible sample covariance and more rows than assets "
            f"plus one; there are {rows} rows of {size} assets. Give more rows, or fewer assets."
        )
    white = linalg.solve_triangular(upper, market.centred.T, trans="T")
    return np.asarray((white * white).sum(axis=0))


def _size_notes(turbulent: Array, assets: int) -> list[str]:
    notes = []
    for name, count in zip(REGIMES, ((~turbulent).sum(), turbulent.sum()), strict=True):
        if count < 2:
            raise DataError(
                f"The {name} regime has {count} rows, and a covariance needs 2. Give more rows, "
                "or move zeta toward 0.5."
            )
        if count <= assets:
            notes.append(
                f"The {name} regime has {count} rows for {assets} assets, so its own covariance is "
                "singular. It is blended as it is, and the other regime must supply the rest."
            )
    return notes


def _chain(index: Array, turbulent: Array, most: int) -> tuple[Array, Array, Array] | None:
    """Turbulent or not on each row, the transitions, and the next row's probabilities."""
    try:
        from hmmlearn.hmm import GaussianHMM
    except ImportError:
        raise ModelError(
            "RegimeSwitching needs hmmlearn. Install riskopt's `stats` extra, or "
            "pip install hmmlearn."
        ) from None
    series = (index / index.std())[:, None]
    sides = (series[~turbulent], series[turbulent])
    # Starting from the split, and not at random, makes the fit repeatable.
    model = GaussianHMM(2, n_iter=most, tol=_TOLERANCE, init_params="")
    model.startprob_, model.transmat_ = np.full(2, 0.5), np.array([[0.9, 0.1], [0.1, 0.9]])
    model.means_ = np.array([side.mean(axis=0) for side in sides])
    model.covars_ = np.array([side.var(axis=0) + 1e-3 for side in sides])
    log = logging.getLogger("hmmlearn.base")
    was_disabled, log.disabled = log.disabled, True  # its complaints become our note
    try:
        with np.errstate(all="ignore"):
            history = model.fit(series).monitor_.history
            # The monitor also calls it convergence when the iterations run out.
            if len(history) < 2 or not abs(history[-1] - history[-2]) < _TOLERANCE:
                return None
            path, ahead = model.predict(series), model.predict_proba(series)[-1] @ model.transmat_
    except ValueError:  # a state lost all its rows
        return None
    finally:
        log.disabled = was_disabled
    order = np.argsort(model.means_[:, 0])
    return path == order[1], model.transmat_[np.ix_(order, order)], ahead[order]
