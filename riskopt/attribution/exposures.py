"""Exposures to the synthetic factors, by an elastic net (Bouamara et al. 2022, section 3.2)."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from riskopt.values import Array

_LASSO_SHARES = (1.0, 0.5, 0.1)
# As shares of the penalty that drops every factor. The fit is near perfect, so they reach far.
_PENALTIES = np.geomspace(1, 1e-7, 15)
_MOST_SWEEPS = 2000


class Regression(NamedTuple):
    """The slopes of the best fit, and whether its coordinate descent converged."""

    slopes: Array
    converged: bool = True


def elastic_net(factors: Array, target: Array) -> Regression:
    """The elastic net with the least BIC over a grid of both penalties.

    Factors are standardised for the fit; slopes are in their own units. The degrees of freedom
    are the trace of the ridge smoother on the factors kept (Zou et al. 2007).
    """
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import enet_path

    count, spreads, slopes = len(target), factors.std(axis=0), np.zeros(factors.shape[1])
    moving = np.ptp(factors, axis=0) > 0
    if not moving.any() or np.ptp(target) == 0:
        return Regression(slopes)
    x = np.asfortranarray((factors - factors.mean(axis=0))[:, moving] / spreads[moving])
    y = (target - target.mean()) / target.std()
    gram, cross = np.ascontiguousarray(x.T @ x), x.T @ y
    least, converged, spectra = np.inf, True, {}
    for share in _LASSO_SHARES:
        with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
            warnings.simplefilter("ignore", ConvergenceWarning)  # reported for the fit chosen
            penalties, path, _, sweeps = enet_path(
                x,
                y,
                l1_ratio=share,
                alphas=_PENALTIES * np.abs(cross).max() / (count * share),
                precompute=gram,
                Xy=cross,
                check_input=False,
                return_n_iter=True,
                tol=1e-9,
                max_iter=_MOST_SWEEPS,
            )
        errors = 1 - ((2 * cross[:, None] - gram @ path) * path).sum(axis=0) / count
        for penalty, fit, error, taken in zip(penalties, path.T, errors, sweeps, strict=True):
            kept = fit != 0
            if (key := kept.tobytes()) not in spectra:
                values = np.linalg.eigvalsh(gram[np.ix_(kept, kept)])
                spectra[key] = values[values > 1e-10 * count]
            freedom = (spectra[key] / (spectra[key] + count * penalty * (1 - share))).sum()
            bic = count * np.log(max(error, 1e-15)) + freedom * np.log(count)
            if bic < least:
                least, converged = bic, taken < _MOST_SWEEPS
                slopes[moving] = fit * target.std() / spreads[moving]
    return Regression(slopes, converged)
