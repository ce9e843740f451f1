"""The part of a Market that is about its index: a series of returns, or a mix of its own series."""

from __future__ import annotations

import numpy as np

from riskopt.caching import cached_property
from riskopt.data.assets import Assets
from riskopt.data.mix import Mix, Regression, regressed_on_rows
from riskopt.data.scenarios import Scenarios
from riskopt.values import Array


class Indexed(Assets):
    """A base of Market, for riskopt's own layers."""

    mix: Mix | None = None
    _index: Array | None = None

    @cached_property
    def scenarios(self) -> Scenarios:
        raise NotImplementedError

    @property
    def has_index(self) -> bool:
        return self._index is not None or self.mix is not None

    @property
    def is_active_from_index(self) -> bool:
        """Whether `active=True` measures returns from the index, and not from `benchmark`."""
        return self.mix is not None or (self.has_index and self._benchmark is None)

    @property
    def index_rows(self) -> Array:
        """The index's return in each scenario."""
        rows = self.scenarios.rows
        return np.asarray(np.asarray(self._index)[rows])

    @property
    def index_mean(self) -> float:
        if self.mix is not None and self.mix.mean is not None:
            return self.mix.mean
        return float(self.scenarios.average(self.index_rows))

    @cached_property
    def index_regression(self) -> Regression:
        given = None if self.mix is None else self.mix.regression
        return given or regressed_on_rows(self.scenarios, self.index_rows)
