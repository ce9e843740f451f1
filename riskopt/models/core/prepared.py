"""A strategy that is solved many times, on the same assets."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from riskopt.caching import one_call
from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError
from riskopt.limits import limited
from riskopt.models.core.changes import Readable
from riskopt.models.core.jacobian import jacobian
from riskopt.models.core.reruns import Rerun
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution
from riskopt.solvers.threads import one_thread
from riskopt.values import worker_count
from riskopt.workers import mapped

_BATCHES, _LARGEST_BATCH = 16, 64  # enough to share out, and long enough to gain from warm starts


class Prepared:
    """The result of `Strategy.prepare`. It can be pickled, and threads that share it take turns.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.Model(maximize=ro.Mean() - ro.Variance())
        >>> prepared = model.prepare(ro.Market(mean=[0, 0], cov=[[0.04, 0], [0, 0.04]]))
        >>> prepared.solve(mean=[0.04, 0]).weights.round(6).tolist()
        [0.75, 0.25]
    """

    def __init__(self, strategy: Any, market: Market, options: Options) -> None:
        self._strategy, self._market, self._options = strategy, market, options
        self._readable, self._lock = Readable(strategy, market), threading.RLock()
        self._rerun: Rerun = strategy.rerun(market)

    def __repr__(self) -> str:
        return f"<Prepared: {self._strategy!r}, on {len(self._market.assets)} assets>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._strategy, self._market, self._options)

    def solve(self, /, *, bounds: Mapping[str, Any] | None = None, **inputs: Any) -> Solution:
        """The checked solution with some inputs replaced. The rest are as given to `prepare`.

        Args:
            bounds: Other bounds for some constraints, by their names.
            **inputs: Any of Market's `returns`, `mean`, `cov`, `previous`, `benchmark`, `columns`,
                `groups`, `index`, `probabilities`, `value` and `account`: labelled, or as arrays
                in the order of the assets. `columns` replaces only those that it names.
        """
        self._readable.require(inputs)
        with self._lock, one_call(), progress.shown(self._options.verbose):
            timed = self._options.time_limit is not None
            options = self._options.restarted() if timed else self._options
            return self._rerun.solve(inputs, bounds, options)

    def jacobian(self, of: str = "mean") -> pd.DataFrame:
        """The derivative of the last solution's weights, for a convex model.

        A SolverError says where there is none, as when a constraint is just beginning to bind.

        Args:
            of: "mean", or the name of a column that the model reads.

        Returns:
            A row for each weight, and a column for each asset's entry in the input.
            `.attrs["method"]` is "KKT system", or "central differences" of further solves for a
            model with a scenario measure or a formula, which has no Hessian.
        """
        if not isinstance(of, str):
            raise ModelError(f'jacobian takes "mean" or the name of a column; got {of!r}.')
        self._readable.require({"mean": None} if of == "mean" else {"columns": {of: None}})
        with self._lock, one_call(), progress.shown(self._options.verbose):
            if self._rerun.last is None:
                raise ModelError("jacobian is taken at the last solution. Call solve first.")
            strategy, market, solution = self._rerun.last
            return jacobian(strategy.rerun(market), solution, of, self._options.restarted())

    def map(
        self, inputs: Iterable[Mapping[str, Any]], *, n_jobs: int = 1, cluster: str | None = None
    ) -> list[Solution | RiskoptError]:
        """A solution for each mapping of `solve`'s arguments, or the error that it would raise.

        The results are in order, and are the same on any number of workers.

        Args:
            inputs: Such as `[{"previous": held} for held in accounts]`.
            n_jobs: joblib workers; −1 is one a core.
            cluster: The address of a Dask scheduler, to use in their place.
        """
        if isinstance(inputs, Mapping | str) or not isinstance(inputs, Iterable):
            raise ModelError('map takes a list of mappings, as in [{"mean": first}, ...].')
        cases, workers = limited(inputs, "solves", "The number of inputs"), worker_count(n_jobs)
        size = min(1 + len(cases) // _BATCHES, _LARGEST_BATCH)
        batches = ((self, cases[at : at + size]) for at in range(0, len(cases), size))
        found: list[Solution | RiskoptError] = []
        with (
            progress.shown(self._options.verbose),
            progress.stage("solving", 0.0),
            mapped(_solve_each, batches, int(workers), cluster) as results,
        ):
            for batch in results:
                found += batch
                progress.update(f"{len(found):,} of {len(cases):,}", len(found) / len(cases))
        return found


def _solve_each(prepared: Prepared, cases: list[Any]) -> list[Solution | RiskoptError]:
    """A batch starts cold, so that no answer depends on what its worker did before."""
    own, found = Prepared(*prepared.__reduce__()[1]), list[Solution | RiskoptError]()
    with one_thread():
        for case in cases:
            try:
                if not (isinstance(case, Mapping) and all(isinstance(name, str) for name in case)):
                    raise ModelError(f"Each of map's inputs maps names to values; got {case!r}.")
                found.append(own.solve(**case))
            except RiskoptError as error:
                found.append(error)
    return found
