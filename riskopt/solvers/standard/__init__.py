"""The standard form: a program as arrays, which every method reads."""

from riskopt.solvers.standard.form import Part, Result, Separable, Standard
from riskopt.solvers.standard.lowering import Lowered, lower

__all__ = ["Lowered", "Part", "Result", "Separable", "Standard", "lower"]
