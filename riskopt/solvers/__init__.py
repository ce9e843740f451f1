"""Settings for the solvers."""

from riskopt.solvers.options import Multistart

__all__ = ["Multistart"]
