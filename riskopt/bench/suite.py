"""Models by data sets by solvers."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

from riskopt.bench.accuracy import LEEWAY, LEVELS
from riskopt.bench.machine import hardware, versions
from riskopt.bench.measure import UNSUPPORTED, Row, Task
from riskopt.bench.results import Results
from riskopt.bench.solver import AUTO, INSTALLED, NAMED, OWN, as_solvers
from riskopt.bench.worker import Worker
from riskopt.data.market import Market, as_market
from riskopt.errors import ModelError, listing
from riskopt.models.core.strategy import Strategy
from riskopt.models.language.files import parse_model
from riskopt.values import choose, number, whole_number


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """A benchmark: every model, on every data set, by every solver.

    Args:
        models: By name, each a model or model text.
        data: By name, each a Market or a table of returns.
        solvers: Each a `Solver`, text such as "osqp" or "pyomo:ipopt", or a profile's path.
            "installed" stands for all that are installed.
        time_limit: Seconds for one solve. A solver that overruns it is killed.
        repeats: The most timed solves of a row, of which the median is reported.
        tolerance: The largest relative gap to the best objective that counts as solved.
        threads: Of linear algebra, in each solver's process.
        seed: Seeds the global search.
        accuracy: "low", "middle" or "high" sets each solver's tolerances to 1e-3, 1e-6 or 1e-9, and
            holds its residuals to about that. None keeps riskopt's settings.
        logs: Keep what each solver prints, from one more solve that is not timed.

    Example:
        `Suite({"gmv": gmv(long_only=True)}, {"mine": returns}, ["auto", "osqp"]).run().summary()`
    """

    models: Mapping[str, Any]
    data: Mapping[str, Any]
    solvers: Sequence[Any] = (INSTALLED,)
    _: KW_ONLY
    time_limit: float = 60
    repeats: int = 3
    tolerance: float = 1e-5
    threads: int = 1
    seed: int = 0
    accuracy: str | None = None
    logs: bool = False

    def __post_init__(self) -> None:
        for what in ("models", "data"):
            given = getattr(self, what)
            if not isinstance(given, Mapping) or not given:
                raise ModelError(f"A suite needs its {what} by name, and at least one entry.")
        for name in ("time_limit", "tolerance"):
            number(getattr(self, name), name, lambda x: 0 < x < 1e9, "a positive number")
        for name in ("repeats", "threads"):
            whole_number(getattr(self, name), name, 1)
        number(self.seed, "seed", lambda n: _is_count(n + 1), "a whole number")
        if self.accuracy is not None:
            choose(self.accuracy, "accuracy", LEVELS)
        if not isinstance(self.logs, bool):
            raise ModelError(f"logs must be true or false; got {self.logs!r}.")
        solvers = as_solvers(self.solvers)
        solvers = [s for position, s in enumerate(solvers) if s not in solvers[:position]]
        if not solvers:
            raise ModelError('A suite needs a solver. Name one, or give "installed".')
        repeated = [label for label, n in Counter(s.label for s in solvers).items() if n > 1]
        if repeated:
            raise ModelError(f"Two solvers are labelled {listing(repeated)}. Give each a label.")
        vars(self).update(
            models={str(name): _as_model(model) for name, model in self.models.items()},
            data={str(name): as_market(data) for name, data in self.data.items()},
            solvers=tuple(solvers),
        )

    def __len__(self) -> int:
        return len(self.models) * len(self.data) * len(self.solvers)

    def __repr__(self) -> str:
        sizes = f"{len(self.models)} models, {len(self.data)} data sets"
        return f"<Suite: {sizes}, {len(self.solvers)} solvers>"

    def quick(self) -> Suite:
        """The suite on its smallest data set, with one repeat: a trial before a long run."""
        name = min(self.data, key=lambda key: (len(self.data[key].assets), _rows(self.data[key])))
        return replace(self, data={name: self.data[name]}, repeats=1)

    def run(self, progress: Callable[[Mapping[str, Any]], None] | None = None) -> Results:
        """Run the rows one at a time, each in its own process.

        `progress` is called with each row as it ends, before gaps are known. Ctrl-C ends the run
        and returns the rows so far, with `interrupted` set.
        """
        about = {
            "hardware": hardware(),
            "versions": versions(),
            "settings": {key: getattr(self, key) for key in SETTINGS},
            "models": {name: repr(model) for name, model in self.models.items()},
            "data": {name: repr(market) for name, market in self.data.items()},
            "solvers": {solver.label: repr(solver) for solver in self.solvers},
        }
        rows: list[Row] = []
        logs: dict[tuple[str, str, str], str] = {}
        tolerance = max(self.tolerance, LEEWAY * LEVELS.get(self.accuracy or "", 0))
        try:
            with Worker(self.threads) as worker:
                for names, task in self._tasks():
                    rows.append({**names, **worker.run(task)})
                    if self.logs and rows[-1]["status"] != UNSUPPORTED:
                        logs[names["model"], names["data"], names["solver"]] = _log(worker, task)
                    if progress is not None:
                        progress(rows[-1])
        except KeyboardInterrupt:
            if not rows:
                raise
        return Results(rows, tolerance, about, interrupted=len(rows) < len(self), logs=logs)

    def _tasks(self) -> Iterator[tuple[Row, Task]]:
        settings = self.time_limit, self.repeats, self.seed, LEVELS.get(self.accuracy or "")
        for model_name, model in self.models.items():
            for data_name, market in self.data.items():
                size = {"assets": len(market.assets), "rows": _rows(market) or None}
                for solver in self.solvers:
                    names = {"model": model_name, "data": data_name, **size, "solver": solver.label}
                    names["kind"] = OWN if solver.name == AUTO else NAMED
                    yield names, Task(model, market, solver, *settings)


SETTINGS = ("time_limit", "repeats", "tolerance", "threads", "seed", "accuracy", "logs")


def _log(worker: Worker, task: Task) -> str:
    """From a process of its own, as printing takes time and memory. A solve that dies has one."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log"
        path.touch()
        worker.run(replace(task, log=path))
        return path.read_text("utf-8", "replace")


def _is_count(value: float) -> bool:
    return isinstance(value, int) and value >= 1


def _rows(market: Market) -> int:
    return len(market.return_matrix) if market.has_returns else 0


def _as_model(given: Any) -> Strategy:
    model = parse_model(given) if isinstance(given, str) else given
    if not isinstance(model, Strategy):
        raise ModelError(f"{given!r} is not a model. Give one such as gmv(), or Model(...).")
    return model
