"""Models of the assets' future returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.attribution.comoments import CoMoments
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.values import Array, Value


class FittedSimulator:
    """A simulator fitted to data. A subclass writes `draw`.

    Attributes:
        notes: What the user should know of the fit.
    """

    notes: tuple[str, ...] = ()

    def draw(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        """Horizon × paths × assets of simple returns, which follow the last real row."""
        raise ModelError(f"{type(self).__name__} cannot simulate. Write its draw method.")

    def after(self, returns: Array) -> FittedSimulator:
        """The same parameters, once these further rows of real returns are known."""
        return self

    def one_period(self) -> Market | CoMoments | None:
        """The next period's exact distribution. Without it, the draws stand in."""
        return None


class Simulator(Value):
    """Base of simulators. A subclass writes `fit`."""

    def fit(self, data: Data) -> FittedSimulator:
        """The simulator fitted to a Market, or to returns."""
        raise ModelError(f"{type(self).__name__} is not a whole simulator. Write its fit(data).")


@dataclass(frozen=True)
class Gaussian(Simulator):
    """Independent normal simple returns, with the market's mean and covariance."""

    def fit(self, data: Data) -> FittedSimulator:
        return _FittedGaussian(as_market(data))


class _FittedGaussian(FittedSimulator):
    def __init__(self, market: Market) -> None:
        self._mean, self._root = market.mean_vector, market.cov_root
        self._moments = CoMoments(market.mean, market.cov)

    def draw(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        shocks = rng.standard_normal((horizon * paths, self._root.shape[0]))
        return np.asarray(shocks @ self._root + self._mean).reshape(horizon, paths, -1)

    def one_period(self) -> CoMoments:
        return self._moments


@dataclass(frozen=True)
class BlockBootstrap(Simulator):
    """Runs of real rows, drawn at random: the circular block bootstrap.

    Args:
        block: The rows in a run. 1 draws rows independently; longer runs keep more of the
            clustering of volatility.
    """

    block: int = 10

    def __post_init__(self) -> None:
        self._count("block")

    def fit(self, data: Data) -> FittedSimulator:
        market = as_market(data)
        if self.block > len(market.return_matrix):
            raise DataError(
                f"A block of {self.block} rows is longer than the {len(market.return_matrix)} "
                "rows of data. Shorten it."
            )
        return _FittedBootstrap(market, self.block)


class _FittedBootstrap(FittedSimulator):
    def __init__(self, market: Market, block: int) -> None:
        # Only the rows are drawn from, whatever moments the market was given.
        self._market, self._block = Market(market.returns, cash=market.cash), block

    def draw(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        returns = self._market.return_matrix
        run, offset = np.divmod(np.arange(horizon), self._block)
        starts = rng.integers(len(returns), size=(run[-1] + 1, paths))
        return np.asarray(returns[(starts[run] + offset[:, None]) % len(returns)])

    def one_period(self) -> Market:
        return self._market
