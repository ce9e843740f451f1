"""The CHICAGO model (Broda and Paolella 2009): a GARCH for each independent component."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from riskopt.attribution.innovations import Hyperbolic, draw_hyperbolic, fit_hyperbolic
from riskopt.attribution.simulators import FittedSimulator, Simulator
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError, SolverError, listing
from riskopt.factors.ica import ICA
from riskopt.values import Array

_LEAST_ROWS = 100
_GARCH_STARTS = (None, np.array([0.05, 0.05, 0.9]), np.array([0.5, 0.1, 0.4]))


@dataclass(frozen=True)
class Chicago(Simulator):
    """Log returns as a constant mean plus a mix of independent GARCH(1,1) components.

    Each GARCH is fitted by Gaussian quasi-likelihood, through `arch`; the innovations' shape is
    then fitted to its residuals. A component whose GARCH fit fails keeps a constant variance,
    and the fit's notes name it.

    Args:
        factors: The components. With fewer than the assets, the rest is constant normal noise.
        innovations: "nig" for the normal inverse Gaussian, or "gh" for the whole generalised
            hyperbolic family, which is slower to fit and to draw from.
    """

    factors: ICA = ICA(starts=1)
    _: KW_ONLY
    innovations: str = "nig"

    def __post_init__(self) -> None:
        if not isinstance(self.factors, ICA):
            raise ModelError(f"Chicago takes factors such as ICA(5); got {self.factors!r}.")
        self._choice("innovations", ("nig", "gh"))

    def fit(self, data: Data) -> FittedChicago:
        market = as_market(data)
        if market.cash is not None and not np.ptp(market.return_matrix[:, market.risky == 0]):
            raise DataError(
                f"Chicago cannot fit the constant returns of {market.cash!r}. Use Gaussian() or "
                "BlockBootstrap(), or leave that asset out."
            )
        logs = _logs(market.return_matrix, market.assets)
        if len(logs) < _LEAST_ROWS:
            raise DataError(
                f"Chicago needs {_LEAST_ROWS} rows or more to fit a GARCH, and has {len(logs)}. "
                "Give more rows, or use Gaussian() or BlockBootstrap()."
            )
        ica = self.factors.fit(Market(logs))
        assert ica.unmixing is not None
        mean = logs.mean(axis=0)
        components = (logs - mean) @ ica.unmixing.T
        fits = [_fit_garch(column) for column in components.T]
        garch = np.array([(1.0, 0.0, 0.0) if found is None else found for found in fits]).T
        variances = _variances(garch, np.ones(len(fits)), components)
        residuals = components / np.sqrt(variances[:-1])
        shapes = [fit_hyperbolic(column, self.innovations == "gh") for column in residuals.T]
        notes = ica.notes
        if failed := [name for name, found in zip(ica.names, fits, strict=True) if found is None]:
            notes += (f"The GARCH fit failed for {listing(failed)}; a constant variance is used.",)
        if rough := [name for name, (_, done) in zip(ica.names, shapes, strict=True) if not done]:
            notes += (f"The innovations' fit did not converge for {listing(rough)}.",)
        noise = _noise_root(logs - mean - components @ ica.matrix, len(fits))
        mixing = pd.DataFrame(ica.matrix, ica.names, market.assets)
        return FittedChicago(
            mixing, mean, ica.unmixing, noise, garch, variances[-1], [s for s, _ in shapes], notes
        )


@dataclass(frozen=True, eq=False, repr=False)
class FittedChicago(FittedSimulator):
    """A fitted CHICAGO model.

    Attributes:
        mixing: A row a component: how a unit of it moves each asset's log return.
    """

    mixing: pd.DataFrame
    _mean: Array
    _unmixing: Array
    _noise: Array
    _garch: Array
    _variance: Array
    _shapes: list[Hyperbolic]
    notes: tuple[str, ...] = ()

    @property
    def parameters(self) -> pd.DataFrame:
        """A row a component: its GARCH, its next variance, and SciPy's `genhyperbolic` shape."""
        values = np.column_stack([self._garch.T, self._variance, np.array(self._shapes)])
        columns = ["omega", "alpha", "beta", "variance", "p", "a", "b"]
        return pd.DataFrame(values, self.mixing.index, columns)

    def covariance(self, horizon: int = 1) -> pd.DataFrame:
        """The forecast covariance of the log returns, summed over the next `horizon` periods."""
        omega, alpha, beta = self._garch
        variance, total = self._variance, np.zeros(len(omega))
        for _ in range(horizon):
            total, variance = total + variance, omega + (alpha + beta) * variance
        return (self.mixing.T * total) @ self.mixing + horizon * self._noise.T @ self._noise

    def draw(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        omega, alpha, beta = self._garch
        components, variance = draw_hyperbolic(self._shapes, (horizon, paths), rng), self._variance
        for shocks in components:
            shocks *= np.sqrt(variance)
            variance = omega + alpha * shocks**2 + beta * variance
        logs = components @ self.mixing.to_numpy() + self._mean
        if len(self._noise):
            logs += rng.standard_normal((horizon, paths, len(self._noise))) @ self._noise
        return np.asarray(np.expm1(logs))

    def after(self, returns: Array) -> FittedChicago:
        components = (_logs(returns, self.mixing.columns) - self._mean) @ self._unmixing.T
        return replace(self, _variance=_variances(self._garch, self._variance, components)[-1])


def _logs(returns: Array, assets: pd.Index) -> Array:
    lost = (returns <= -1).any(axis=0)
    if lost.any():
        raise DataError(
            f"{listing(assets[lost])} lose 100% or more in one row, which has no log return. Drop "
            "them, or use BlockBootstrap()."
        )
    return np.asarray(np.log1p(returns))


def _fit_garch(series: Array) -> Array | None:
    """(ω, α, β), or None when no start converges to a variance that stays positive and finite."""
    try:
        from arch import arch_model
    except ImportError:
        raise SolverError(
            "Chicago needs the package arch. Install it with: pip install 'riskopt[stats]'"
        ) from None
    model = arch_model(series, mean="zero", rescale=False)
    for start in _GARCH_STARTS:
        with warnings.catch_warnings():  # arch's fit changes the filters
            fit = model.fit(disp="off", show_warning=False, starting_values=start, backcast=1.0)
        found = np.asarray(fit.params)
        if fit.convergence_flag == 0 and found[0] > 0 and found[1] + found[2] <= 1 + 1e-6:
            return found
    return None


def _variances(garch: Array, first: Array, components: Array) -> Array:
    """Each row's conditional variances, and then the next period's."""
    omega, alpha, beta = garch
    variances = np.vstack([first, omega + alpha * components**2])
    for row in range(len(components)):
        variances[row + 1] += beta * variances[row]
    return variances


def _noise_root(left: Array, components: int) -> Array:
    """R with R'R the covariance of what the components leave."""
    spare = min(left.shape) - components
    if spare <= 0:
        return np.zeros((0, left.shape[1]))
    _, sizes, axes = np.linalg.svd(left / (len(left) - 1) ** 0.5, full_matrices=False)
    return np.asarray(sizes[:spare, None] * axes[:spare])
