"""Sequential quadratic programming on a working set, for smooth functions and separable sums."""

from riskopt.solvers.kernels.sqp.objectives import smooth_function
from riskopt.solvers.kernels.sqp.pieces import Minorant, Pieces
from riskopt.solvers.kernels.sqp.solver import SQP, Relaxed

__all__ = ["SQP", "Minorant", "Pieces", "Relaxed", "smooth_function"]
