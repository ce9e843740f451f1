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
    """The slopes of a fit, and whether its coordinate descent converged."""

    slopes: Array
    converged: bool = True


def elastic_net(factors: Array, target: Array) -> Regression:
    """The elastic net with the least BIC over a grid of both penalties.

    Factors are standardised for the fit; slopes are in their own units. The degrees of freedom
    are the trace of the ridge smoother on the factors kept (Zou et al. 2007).
    """
    count, spreads, slopes = len(target), factors.std(axis=0), np.zeros(factors.shape[1])
    moving = np.ptp(factors, axis=0) > 0
    if not moving.any() or np.ptp(target) == 0:
        return Regression(slopes)
    x = np.asfortranarray((factors - factors.mean(axis=0))[:, moving] / spreads[moving])
    y = (target - target.mean()) / target.std()
    problem = _Problem(x, y, np.ascontiguousarray(x.T @ x), x.T @ y)
    least, converged, spectra = np.inf, True, {}
    for share in _LASSO_SHARES:
        penalties = _PENALTIES * np.abs(problem.cross).max() / (count * share)
        for penalty, found in zip(penalties, problem.descend(share, penalties), strict=True):
            fit, done = found if found.converged else problem.finish(share, penalty, found.slopes)
            kept = fit != 0
            if (key := kept.tobytes()) not in spectra:
                values = np.linalg.eigvalsh(problem.gram[np.ix_(kept, kept)])
                spectra[key] = values[values > 1e-10 * count]
            freedom = (spectra[key] / (spectra[key] + count * penalty * (1 - share))).sum()
            error = 1 - (2 * problem.cross - problem.gram @ fit) @ fit / count
            bic = count * np.log(max(error, 1e-15)) + freedom * np.log(count)
            if bic < least:
                least, converged = bic, done
                slopes[moving] = fit * target.std() / spreads[moving]
    return Regression(slopes, converged)


class _Problem(NamedTuple):
    """Standardised data, with X'X and X'y."""

    x: Array
    y: Array
    gram: Array
    cross: Array

    def descend(
        self, share: float, penalties: Array, start: Array | None = None
    ) -> list[Regression]:
        from sklearn import config_context
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import enet_path

        with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
            warnings.simplefilter("ignore", ConvergenceWarning)  # reported for the fit chosen
            _, path, _, sweeps = enet_path(
                self.x,
                self.y,
                l1_ratio=share,
                alphas=penalties,
                precompute=self.gram,
                Xy=self.cross,
                coef_init=start,
                check_input=False,
                return_n_iter=True,
                tol=1e-9,
                max_iter=_MOST_SWEEPS,
            )
        return [Regression(fit, n < _MOST_SWEEPS) for fit, n in zip(path.T, sweeps, strict=True)]

    def finish(self, share: float, penalty: float, rough: Array) -> Regression:
        """Descent crawls among many correlated factors; given their signs, the fit is linear."""
        kept, weight, start = rough != 0, len(self.y) * penalty, np.zeros(len(rough))
        matrix = self.gram[np.ix_(kept, kept)] + weight * (1 - share) * np.eye(kept.sum())
        right_side = self.cross[kept] - weight * share * np.sign(rough[kept])
        start[kept] = np.linalg.lstsq(matrix, right_side, rcond=None)[0]
        return self.descend(share, np.array([penalty]), start)[0]
