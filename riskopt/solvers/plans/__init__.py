"""Several periods as one program, which the other layers then solve as they do any other."""

from riskopt.solvers.plans.stacking import stacked

__all__ = ["stacked"]
