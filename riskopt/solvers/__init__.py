"""How a model is solved. `solve.py` is the pipeline; the settings of the global search are here."""

from riskopt.solvers.options import Multistart

__all__ = ["Multistart"]
