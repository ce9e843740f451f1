"""What is known of each outside solver. A solver that is not here can still be named."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from riskopt.solvers import tolerances as tol
from riskopt.solvers.backends import known_options as known

Settings = dict[str, Any]


class Script(NamedTuple):
    """A file in `worker`, and the package that it imports."""

    name: str
    package: str
    silent: bool
    """Whether it prints nothing unasked, so that a brief run can stay in our own process."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Options have the solver's own names throughout."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    """Tight enough for the check."""
    tolerances: tuple[str, ...] = ()
    """Those that a benchmark sets to its accuracy."""
    relative: tuple[str, ...] = ()
    """Those that it sets to zero, so that the others decide."""
    gap: str | None = None
    time_limit: str | None = None
    time_unit: Callable[[float], float] = float
    check: known.Check | None = None
    """Of one option that a user gives. Many interfaces drop those that they do not know."""
    nest: str | None = None
    """The key that cvxpy wants the options under."""
    beside: tuple[str, ...] = ()
    """Those that stay outside that key."""
    for_cvxpy: Callable[[Settings], Settings] = dict
    for_pyomo: Callable[[Settings], Settings] = dict
    quiet: Mapping[str, Any] = field(default_factory=dict)
    """What stops its log under Pyomo."""
    pyomo_arguments: Mapping[str, Any] = field(default_factory=dict)
    pyomo: tuple[str, ...] | None = None
    """Pyomo's names for it, the best first; none if Pyomo cannot call it. None is its own name."""
    integers: bool = True
    nonconvex: bool = False
    """Whether its branch and bound takes any function."""
    when_not_convex: Mapping[str, Any] = field(default_factory=dict)
    """Settings that then replace the usual ones."""
    for_entropy: Mapping[str, Any] = field(default_factory=dict)
    """Settings under which it still sees that x log x is convex after its presolve."""
    script: Script | None = None
    """What runs it in place of either layer's interface."""
    reentrant: bool = False
    """Whether two threads may be inside it at once."""
    deaf: bool = False
    """Whether it runs on through Ctrl-C, so that a long solve must go to the helper process."""
    bound: Callable[[Any], float | None] | None = None
    """Its dual bound in branch and bound, from what cvxpy's interface returns."""
    interrupted: Callable[[Any], bool] | None = None
    """From the same: whether it caught Ctrl-C."""
    undecided: Callable[[Any], bool] | None = None
    """From the same: whether it found the problem infeasible or unbounded, which cvxpy misses."""
    logged_bound: str | None = None
    """A pattern whose last match in its log is its dual bound, where Pyomo misreads that."""
    logged_failure: str | None = None
    """A pattern in its log that means infeasible or unbounded, where Pyomo misses that."""
    licensed: bool = False
    install: str = ""


def _all(value: Any, *names: str) -> Settings:
    return dict.fromkeys(names, value)


def _xpress(raw: Mapping[str, Any], name: str) -> Any:
    """cvxpy hands back the model only of a quadratic program."""
    return getattr(raw["model"].attributes, name) if "model" in raw else None


@cache
def _silent_gurobi() -> Any:
    return import_module("gurobipy").Env(params={"OutputFlag": 0})


_GLPK_LIBRARY = Facts(
    time_limit="tm_lim",
    time_unit=lambda seconds: math.ceil(min(1e3 * seconds, 2e9)),
    check=known.listed(known.glpk_library),
    deaf=True,
)
_TABLE: dict[str, Facts] = {
    "clarabel": Facts(
        settings={
            **_all(tol.CLARABEL, "tol_gap_abs", "tol_gap_rel", "tol_feas"),
            # "Almost solved" then means solved to the usual standard.
            **_all(
                tol.SOLVER_ACCEPTABLE,
                "reduced_tol_gap_abs",
                "reduced_tol_gap_rel",
                "reduced_tol_feas",
            ),
            "max_iter": 400,
            "max_threads": 1,
        },
        tolerances=("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        time_limit="time_limit",
        check=known.listed(known.clarabel),
        pyomo=(),
        integers=False,
        reentrant=True,
    ),
    "osqp": Facts(
        settings={
            "eps_abs": tol.SOLVER,
            "eps_rel": tol.SOLVER,
            "max_iter": 100_000,
            "polishing": True,
        },
        tolerances=("eps_abs",),
        relative=("eps_rel",),
        time_limit="time_limit",
        check=known.listed(known.osqp),
        pyomo=(),
        integers=False,
        interrupted=lambda raw: raw.info.status == "interrupted",
    ),
    "scs": Facts(
        settings={"eps_abs": tol.SOLVER, "eps_rel": tol.SOLVER, "max_iters": 50_000},
        tolerances=("eps_abs",),
        relative=("eps_rel",),
        time_limit="time_limit_secs",
        check=known.listed(known.scs),
        pyomo=(),
        integers=False,
        interrupted=lambda raw: raw["info"]["status"] == "interrupted",
    ),
    "daqp": Facts(
        settings={"primal_tol": tol.SOLVER_FINE},
        tolerances=("primal_tol",),
        time_limit="time_limit",
        check=known.listed(known.daqp),
        deaf=True,
        pyomo=(),
        integers=False,
        reentrant=True,
    ),
    "ipopt": Facts(
        tolerances=("tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"),
        integers=False,
    ),
    "slsqp": Facts(tolerances=("ftol",), check=known.listed(known.slsqp), integers=False),
    "highs": Facts(
        settings={
            **_all(tol.SOLVER, "primal_feasibility_tolerance", "mip_abs_gap"),
            "mip_rel_gap": tol.SOLVER_GAP,
        },
        tolerances=("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
        gap="mip_rel_gap",
        time_limit="time_limit",
        check=known.highs,
        nest="highs_options",
        script=Script("highs", "highspy", silent=True),
    ),
    "scip": Facts(
        settings={"numerics/feastol": tol.SOLVER, "limits/gap": tol.SOLVER_GAP},
        tolerances=("numerics/feastol",),
        gap="limits/gap",
        time_limit="limits/time",
        check=known.listed(known.scip),
        nest="scip_params",
        for_entropy=_all(True, "presolving/donotaggr", "presolving/donotmultaggr"),
        nonconvex=True,
        when_not_convex={
            "numerics/feastol": tol.NONCONVEX_FEASIBILITY,
            "limits/gap": tol.NONCONVEX_GAP,
        },
        script=Script("scip", "pyscipopt", silent=False),
        install="Install it with riskopt's `scip` extra, or pip install pyscipopt.",
    ),
    "scipy": Facts(
        settings={"mip_rel_gap": tol.SOLVER_GAP},
        tolerances=("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
        gap="mip_rel_gap",
        time_limit="time_limit",
        check=known.listed(known.scipy),
        nest="scipy_options",
        deaf=True,
        pyomo=(),
        bound=lambda raw: raw["mip_dual_bound"],
        undecided=lambda raw: "unbounded or infeasible" in raw["message"],
    ),
    "cvxopt": Facts(
        tolerances=("abstol", "reltol", "feastol"),
        check=known.listed(known.cvxopt),
        pyomo=(),
        integers=False,
    ),
    "glpk": Facts(
        gap="mipgap",
        time_limit="tmlim",
        time_unit=math.ceil,
        check=known.glpsol,
        logged_bound=r"(?:mip =|>>>>>) .* [<>]= +(?:(\S+e[-+]\d+)|tree is empty)",
        logged_failure="HAS NO .*FEASIBLE SOLUTION|HAS UNBOUNDED",
    ),
    "cvxpy:glpk": replace(_GLPK_LIBRARY, integers=False),
    "glpk_mi": replace(_GLPK_LIBRARY, gap="mip_gap", pyomo=()),
    "cbc": Facts(
        settings={
            **_all(tol.SOLVER, "primalTolerance", "integerTolerance", "increment"),
            "ratioGap": tol.SOLVER_GAP,
            "timeMode": "elapsed",
        },
        tolerances=("primalTolerance", "dualTolerance"),
        gap="ratioGap",
        time_limit="seconds",
        check=known.cbc,
    ),
    "cvxpy:cbc": Facts(),
    "gurobi": Facts(
        settings={
            **_all(tol.SOLVER, "FeasibilityTol", "OptimalityTol", "IntFeasTol", "BarQCPConvTol"),
            "BarConvTol": tol.SOLVER_FINE,
            "MIPGap": tol.SOLVER_GAP,
        },
        tolerances=("FeasibilityTol", "OptimalityTol", "BarConvTol", "BarQCPConvTol"),
        gap="MIPGap",
        time_limit="TimeLimit",
        check=known.listed(known.gurobi, str.lower),
        # Its default environment prints a banner.
        for_cvxpy=lambda chosen: {"env": _silent_gurobi(), **chosen},
        quiet={"OutputFlag": 0},
        pyomo_arguments={"manage_env": True},
        pyomo=("gurobi_direct", "gurobi"),
        licensed=True,
        bound=lambda raw: raw["model"].ObjBound,
        interrupted=lambda raw: raw["model"].Status == 11,
    ),
    "cplex": Facts(
        settings={
            **_all(tol.SOLVER, "simplex.tolerances.feasibility", "mip.tolerances.integrality"),
            **_all(tol.SOLVER_FINE, "barrier.convergetol", "mip.tolerances.absmipgap"),
            "barrier.qcpconvergetol": tol.SOLVER,
            "mip.tolerances.mipgap": tol.SOLVER_GAP,
        },
        tolerances=(
            "simplex.tolerances.feasibility",
            "simplex.tolerances.optimality",
            "barrier.convergetol",
            "barrier.qcpconvergetol",
        ),
        gap="mip.tolerances.mipgap",
        time_limit="timelimit",
        check=known.listed(known.cplex, lambda name: name.replace("_", ".")),
        nest="cplex_params",
        beside=("cplex_filename", "reoptimize"),
        for_pyomo=lambda chosen: {name.replace(".", "_"): v for name, v in chosen.items()},
        pyomo=("cplex_direct", "cplex"),
        licensed=True,
        bound=lambda raw: raw["model"].solution.MIP.get_best_objective(),
        interrupted=lambda raw: raw["model"].solution.get_status() in (13, 113, 114),
    ),
    "xpress": Facts(
        settings={
            **_all(tol.SOLVER, "feastol", "miptol", "bargapstop"),
            # By default it drops nodes within 1e-4 of its incumbent, whatever the gap.
            **_all(0.0, "miprelcutoff", "mipaddcutoff"),
            "miprelstop": tol.SOLVER_GAP,
        },
        tolerances=("feastol", "optimalitytol", "bargapstop", "barprimalstop", "bardualstop"),
        gap="miprelstop",
        time_limit="timelimit",
        check=known.listed(known.xpress, str.lower),
        for_cvxpy=lambda chosen: {name.lower(): value for name, value in chosen.items()},
        quiet={"outputlog": 0},
        pyomo=("xpress_direct",),
        bound=lambda raw: _xpress(raw, "bestbound"),
        interrupted=lambda raw: _xpress(raw, "stopstatus") == 2,
    ),
    "mosek": Facts(
        settings={"MSK_DPAR_MIO_TOL_REL_GAP": tol.SOLVER_GAP},
        tolerances=tuple(
            f"MSK_DPAR_INTPNT_{kind}TOL_{what}"
            for kind in ("", "CO_", "QO_")
            for what in ("PFEAS", "DFEAS", "REL_GAP")
        ),
        gap="MSK_DPAR_MIO_TOL_REL_GAP",
        time_limit="MSK_DPAR_OPTIMIZER_MAX_TIME",
        check=known.listed(known.mosek),
        nest="mosek_params",
        beside=("eps", "save_file", "bfs", "accept_unknown"),
        for_pyomo=lambda chosen: {n: v if "." in n else str(v) for n, v in chosen.items()},
        pyomo=("mosek_direct",),
    ),
    **dict.fromkeys(("baron", "couenne", "maingo"), Facts(nonconvex=True)),
}


def facts_of(solver: str, backend: str = "auto") -> Facts:
    """Pyomo's other interfaces, such as appsi_gurobi, share their solver's row."""
    if found := _TABLE.get(f"{backend}:{solver}") or _TABLE.get(solver):
        return found
    family = next((_TABLE[word] for word in re.split("_", solver) if word in _TABLE), Facts())
    if family.script or solver in (family.pyomo or ()):
        return family
    return replace(family, pyomo=None, pyomo_arguments={})


def solvers() -> list[str]:
    """Every solver with a row."""
    return [name for name in _TABLE if ":" not in name]
