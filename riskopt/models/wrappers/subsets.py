"""Subset resampling (Shen and Wang 2017; Flint and Landman 2020, section 5.3)."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, ModelError, RiskoptError, listing
from riskopt.models.core.restriction import Restriction
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import annotated, blended
from riskopt.models.wrappers.wrapper import Wrapper, placed, solved, stated
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import FEASIBILITY

_ALPHA = 0.8
Subset = tuple[int, ...]


@dataclass(frozen=True)
class SubsetResampling(Wrapper):
    """See `subset_resampling`."""

    model: Strategy
    size: int | None = None
    draws: int = 100
    alpha: float | None = None
    seed: int = 0
    n_jobs: int = 1

    function = "subset_resampling"

    def __post_init__(self) -> None:
        self._require_model(self.model)
        if self.size is not None:
            wanted = "a count of assets (for N to a power, give alpha)"
            self._number("size", lambda n: isinstance(n, int) and n > 0, wanted)
        if self.alpha is not None:
            self._number("alpha", lambda power: 0 <= power <= 1, "from 0 to 1")
            if self.size is not None:
                raise ModelError("subset_resampling takes size or alpha. Leave one out.")
        self._count("draws")
        self._count("seed", 0)
        self._workers()
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        return self.draws

    def run(self, market: Market, options: Options) -> Solution:
        count = len(market.assets)
        size = self.size or round(count ** (_ALPHA if self.alpha is None else self.alpha))
        if size > count:
            raise ModelError(f"Subsets of {size} cannot be drawn from {count} assets. Lower size.")
        if size == count:
            return annotated(solved(self.model, market, options), [], {"subset_size": size})
        rng = np.random.default_rng([self.seed, options.seed])
        picks = (rng.choice(count, size, replace=False) for _ in range(self.draws))
        drawn = Counter(tuple(sorted(pick.tolist())) for pick in picks)
        program = stated(self, market, options)
        _require_room(program, list(drawn))
        parts = self._solutions(market, list(drawn), options)
        weights = np.zeros(count)
        for (subset, times), part in zip(drawn.items(), parts, strict=True):
            weights[list(subset)] += times / self.draws * part.weights.to_numpy()
        return blended(program, weights, parts, facts={"subset_size": size})

    def _solutions(self, market: Market, subsets: list[Subset], options: Options) -> list[Solution]:
        if self.n_jobs == 1:
            return [_on_subset(self.model, market, subset, options) for subset in subsets]
        from joblib import Parallel, delayed

        tasks = (delayed(_on_subset)(self.model, market, subset, options) for subset in subsets)
        return list(Parallel(n_jobs=self.n_jobs, max_nbytes=None)(tasks))


def _on_subset(model: Strategy, market: Market, subset: Subset, options: Options) -> Solution:
    part = market.subset(assets=list(subset))
    restricted = Restriction(
        market.assets, part.assets, market.groups, is_universe=False, columns=market.columns
    ).of(model)
    try:
        return restricted.run(part, options)
    except RiskoptError as error:
        raise placed(error, f"On the subset {listing(part.assets)}") from None


def _require_room(program: Program, subsets: list[Subset]) -> None:
    """Raise when the caps on a subset's assets add up to less than the budget."""
    if program.budget is None:
        return
    caps, names = np.full(program.size, np.inf), []
    for row in program.hard:
        form = row.affine
        if row.sense == "<=" and form and form.picks is not None and not form.offset.any():
            caps[form.picks] = np.minimum(caps[form.picks], row.bound)
            names.append(row.name)
    budget, room = program.budget.bound[0], min(caps[list(subset)].sum() for subset in subsets)
    if room < budget - FEASIBILITY:
        enough = np.cumsum(np.sort(caps)) >= budget - FEASIBILITY
        remedy = "Raise the cap"
        if enough.any():
            least = int(np.argmax(enough)) + 1
            power = math.ceil(100 * math.log(least) / math.log(program.size)) / 100
            remedy = f"Use size={least} or more (alpha={power:g}), or raise the cap"
        raise InfeasibleError(
            f"A subset of {len(subsets[0])} assets cannot meet the cap {listing(names)}: its "
            f"weights can sum to {room:g} at most, and must sum to {budget:g}. {remedy}.",
            [program.budget.name, *names],
            proved=True,
        )


def subset_resampling(
    model: Strategy,
    size: int | None = None,
    draws: int = 100,
    *,
    alpha: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
) -> SubsetResampling:
    """The average of the model's portfolios on random subsets of the assets.

    Constraints that name assets are restricted to each subset, or refused with the reason.

    Args:
        model: Any model.
        size: b, the assets in a subset.
        draws: How many subsets.
        alpha: In place of `size`: b = N^alpha, rounded. With neither, alpha is 0.8.
        seed: Seeds the draws, together with the seed of `solve`.
        n_jobs: joblib workers; −1 is one a core. The result does not depend on it.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.subset_resampling(ro.models.gmv(), size=3, draws=10)
        >>> print(f"{model.solve(ro.datasets.simulated(6)).weights.sum():.0%}")
        100%
    """
    return SubsetResampling(model, size, draws, alpha, seed, n_jobs)
