"""How far a solver's answer is from feasible, from stationary and from its own bound."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Evidence, Mapped, Multipliers
from riskopt.values import Array

LEVELS = {"low": 1e-3, "middle": 1e-6, "high": 1e-9}
NEAR_ZERO = 1e-6
"""Of the objective's usual size. A smaller value, as in risk parity, gives no size to divide by."""
LEEWAY = 10  # each solver scales its residuals in its own way


def errors(
    program: Program, w: Array, named: dict[str, Array], seen: Sequence[Candidate]
) -> dict[str, float]:
    """From the point and the evidence alone. NaN where no evidence shows one."""
    value = program.value(w, named)
    size = abs(value) if abs(value) > NEAR_ZERO * program.scale else program.scale
    evidence = [each for found in seen for each in found.evidence]
    gaps = [abs(program.direction * value - _dual_value(each)) / size for each in evidence]
    residuals = [_dual_residual(each, program.scale) for each in evidence]
    return {
        "objective": value,
        "violation": program.violation(w, named),
        "dual_residual": min(filter(np.isfinite, residuals), default=np.nan),
        "duality_gap": min(filter(np.isfinite, gaps), default=np.nan),
        "direction": program.direction,
        "scale": program.scale,
    }


def _dual_value(evidence: Evidence) -> float:
    """A rough answer proves no bound, but its gap can still be measured."""
    if isinstance(evidence, Mapped):
        return evidence.back(_dual_value(evidence.inner))
    return evidence.estimate if isinstance(evidence, Multipliers) else evidence.dual_bound


def _dual_residual(evidence: Evidence, usual: float) -> float:
    """Over the objective's largest derivative; or its usual size, as the gradient may be zero."""
    if isinstance(evidence, Mapped):
        return _dual_residual(evidence.inner, 0)
    if not isinstance(evidence, Multipliers):
        return np.nan
    return float(
        evidence.dual_residual / max(np.abs(evidence.gradient).max(), usual / evidence.scale)
    )


def meets(found: Mapping[str, float], level: float | None) -> bool:
    """With no level, whether `solve` would accept the point."""
    if level is None:
        return found["violation"] <= FEASIBILITY
    # The verdict's gap charges the dual residual once for each variable, so it gets more room.
    worst = np.nanmax([found["violation"], found["dual_residual"], found["duality_gap"] / LEEWAY])
    return bool(worst <= LEEWAY * level)
