"""Random models, prepared once and solved with changed inputs, beside fresh solves.

python -m solvers.random_models.again COUNT      solves that many of each draw
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import riskopt as ro
from riskopt.terms.inputs import inputs_of
from solvers.random_models.cases import ROUTES, Case
from solvers.random_models.draws import DRAWS

AGREED = 3e-5  # each "global" answer may be 1e-5 from the optimum
ZERO = 1e-7  # of the objective's usual size


def changes(case: Case, model: ro.Model) -> Iterator[dict[str, Any]]:
    """Some of the inputs that the model reads, moved a little; another choice each time."""
    s, rng, reads = case.sample, np.random.default_rng(case.seed), inputs_of(model)
    market, even = s.market(model), s.wealth * s.witness
    reads -= {"previous"} if market.account else set()
    yield {}
    for _ in range(3):
        tilt, share = 1 + 0.05 * rng.standard_normal(s.size), rng.uniform(0, 0.3)
        moved = {
            "mean": market.mean * tilt,
            "cov": market.cov * np.outer(tilt, tilt),
            "previous": (1 - share) * market.previous + share * even,
            "benchmark": (1 - share) * market.benchmark + share * even,
            "returns": market.returns * tilt,
        }
        yield {name: new for name, new in moved.items() if name in reads and rng.random() < 0.6}


def _outcome(solve: Callable[..., ro.Solution], *data: Any, **arguments: Any) -> Any:
    try:
        return solve(*data, **arguments)
    except ro.RiskoptError as error:
        return error


def disagreements(case: Case) -> list[str]:
    """Where a fresh solve ends in a proof, the prepared one must end in the same."""
    model, settings = case.model(), ROUTES[case.route].arguments
    market = case.sample.market(model)
    prepared, found = model.prepare(market, **settings), []
    stated = {**market.given, "returns": market.returns, "periods_per_year": 252}
    for inputs in changes(case, model):
        again = _outcome(prepared.solve, **inputs)
        fresh = _outcome(model.solve, ro.Market(**stated | inputs), **settings)
        if isinstance(fresh, ro.Solution) and fresh.optimality == "global":
            allowed = AGREED * abs(fresh.objective) + ZERO * abs(case.scale)
            agrees = getattr(again, "optimality", None) == "global"
            agrees = agrees and abs(again.objective - fresh.objective) <= allowed
        else:
            agrees = isinstance(fresh, ro.Solution | ro.SolverError) or type(again) is type(fresh)
        if not agrees:
            found.append(f"with {sorted(inputs)}: {again!r}, and afresh {fresh!r}")
    return found


def main(count: int) -> int:
    cases = [(name, draw(seed)) for name, draw in DRAWS.items() for seed in range(count)]
    cases = [(name, case) for name, case in cases if case.family != "searched"]
    faults = [f"{name} {case.seed} {each}" for name, case in cases for each in disagreements(case)]
    print(
        *faults, f"{len(faults)} of {4 * len(cases)} solves of {len(cases)} models differ", sep="\n"
    )
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
