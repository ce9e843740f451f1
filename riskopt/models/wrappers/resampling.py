"""Resampled efficiency (Michaud 1998)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.data.market import Market
from riskopt.data.simulation import resample
from riskopt.errors import InfeasibleError, ModelError, RiskoptError
from riskopt.limits import require_within
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import blended
from riskopt.models.wrappers.wrapper import Wrapper, placed, stated
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution


@dataclass(frozen=True)
class Resampled(Wrapper):
    """See `resampled`."""

    model: Strategy
    draws: int = 100
    rows: int | None = None
    seed: int = 0
    n_jobs: int = 1

    function = "resampled"

    def __post_init__(self) -> None:
        self._require_model(self.model)
        self._count("draws")
        if self.rows is not None:
            self._count("rows", 2)
        self._count("seed", 0)
        self._workers()
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        return self.draws

    def run(self, market: Market, options: Options) -> Solution:
        if self.rows is None and not market.has_returns:
            raise ModelError(
                "resampled needs to know how much data the moments are worth. Give rows=, such as "
                "rows=30 for annual assumptions that are as sure as 30 years of history."
            )
        rows = self.rows or round(market.scenarios.count)
        require_within(rows * len(market.assets), "numbers", "resampled's rows times assets")
        program = stated(self, market, options)
        found = self._on_each_sample(market, rows, options)
        parts = [each for each in found if isinstance(each, Solution)]
        failures = [each for each in found if isinstance(each, InfeasibleError)]
        left_out = f"{len(failures)} of the {self.draws} samples"
        if len(failures) > len(parts):
            raise placed(failures[0], f"No portfolio meets the constraints on {left_out}. On one")
        notes = [f"No portfolio met the constraints on {left_out}, which were left out."]
        weights = np.mean([part.weights for part in parts], axis=0)
        return blended(program, weights, parts, notes=notes * bool(failures), resampled=True)

    def _on_each_sample(
        self, market: Market, rows: int, options: Options
    ) -> list[Solution | InfeasibleError]:
        draws = range(self.draws)
        if self.n_jobs == 1:
            return [self._on_sample(market, rows, draw, options) for draw in draws]
        from joblib import Parallel, delayed

        tasks = (delayed(self._on_sample)(market, rows, draw, options) for draw in draws)
        return list(Parallel(n_jobs=self.n_jobs, max_nbytes=None)(tasks))

    def _on_sample(
        self, market: Market, rows: int, draw: int, options: Options
    ) -> Solution | InfeasibleError:
        rng = np.random.default_rng([self.seed, options.seed, draw])
        try:
            return self.model.run(resample(market, rows, rng), options)
        except InfeasibleError as error:
            return error
        except RiskoptError as error:
            raise placed(error, f"On sample {draw + 1} of {self.draws}") from None


def resampled(
    model: Strategy, draws: int = 100, *, rows: int | None = None, seed: int = 0, n_jobs: int = 1
) -> Resampled:
    """The average of the model's portfolios on random samples of the data (Michaud 1998).

    A sample takes the market's rows with replacement. Where the market has a given mean or
    covariance, it is normal with those moments. Bounds on the weights hold for the average. One on
    an estimate, such as a target return, holds on each sample, and a note says if the average
    misses it.

    Args:
        model: Any model.
        draws: How many samples.
        rows: The rows in each; fewer give a more even portfolio. The default is the market's.
        seed: Seeds the draws, together with the seed of `solve`.
        n_jobs: joblib workers; −1 is one a core. The result does not depend on it.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.mean_variance(risk_aversion=4, long_only=True)
        >>> weights = ro.models.resampled(model, 50, rows=20).solve(ro.datasets.pension7()).weights
        >>> print(f"{weights.sum():.0%}")
        100%
    """
    return Resampled(model, draws, rows, seed, n_jobs)
