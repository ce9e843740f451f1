"""The mean-variance-kurtosis portfolios of Lassance et al. (2022, EC.4)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.models.catalogue.classic import equal_weight, no_shorts
from riskopt.models.core.model import Model, flattened
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.terms.constraint import Constraint
from riskopt.terms.kurtosis import MomentGain
from riskopt.terms.linear import Mean


@dataclass(frozen=True)
class MeanVarianceKurtosis(Strategy):
    """See `mean_variance_kurtosis`."""

    reference: Strategy
    constraints: tuple[Constraint, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.reference, Strategy):
            raise ModelError("The reference must be a model, such as equal_weight().")
        object.__setattr__(self, "constraints", flattened(self.constraints))

    def __repr__(self) -> str:
        rules = f", constraints={self.constraints!r}" if self.constraints else ""
        return f"mean_variance_kurtosis({self.reference!r}{rules})"

    def subject_to(self, *constraints: Constraint) -> Self:
        return replace(self, constraints=(*self.constraints, *constraints))

    def bind(self, market: Market, options: Options) -> Program:
        reference = self.reference.run(market, options.inner(diagnose=True))
        least_mean = (Mean() >= Mean().value(reference.weights, market)).named("mean")
        gain = MomentGain(reference.weights)
        model = Model(maximize=gain, constraints=[least_mean, *self.constraints])
        return model.bind(market.revised(notes=tuple(reference.notes)), options)


def mean_variance_kurtosis(
    reference: Strategy = equal_weight(),
    *,
    long_only: bool = False,
    constraints: tuple[Constraint, ...] = (),
) -> MeanVarianceKurtosis:
    """The largest joint cut in variance and fourth moment that keeps the reference's mean.

    After Briec et al. (2007). The objective is the cut, δ. With `equal_weight()` this is
    Lassance's MVKEW, and with `factor_parity(ICA("velicer"))` MVKIC.

    Examples:
        >>> import riskopt as ro
        >>> solution = ro.models.mean_variance_kurtosis().solve(ro.datasets.simulated(4))
        >>> 0 < solution.objective < 1
        True
    """
    return MeanVarianceKurtosis(reference, (*no_shorts(long_only), *constraints))
