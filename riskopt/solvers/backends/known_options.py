"""Which options each solver has. A check gives its complaint about one, or None."""

from __future__ import annotations

import math
import re
import shutil
import subprocess
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from numbers import Integral, Real
from typing import Any

from riskopt.errors import suggestion

Check = Callable[[str, Any], str | None]
Defaults = Mapping[str, Any]
"""A value of the right type for each name; None where any will do."""


def listed(defaults: Callable[[], Defaults], spelling: Callable[[str], str] = str) -> Check:
    """The check against a list."""
    fetch = cache(defaults)

    def check(name: str, value: Any) -> str | None:
        examples = {spelling(key): example for key, example in fetch().items()}
        if spelling(name) not in examples:
            return f"it has none of that name.{suggestion(name, fetch())}"
        return _mistyped(value, examples[spelling(name)])

    return check


def _mistyped(value: Any, example: Any) -> str | None:
    if isinstance(example, bool):
        fits, wanted = isinstance(value, Integral) and value in (0, 1), "True or False"
    elif isinstance(example, Integral):
        fits, wanted = isinstance(value, Integral), "a whole number"
    elif isinstance(example, Real):
        real = isinstance(value, Real) and not isinstance(value, bool)
        fits, wanted = real and not math.isnan(value), "a number"
    else:
        fits, wanted = not isinstance(example, str) or isinstance(value, str), "text"
    return None if fits else f"it takes {wanted}."


def _attributes(settings: Any) -> dict[str, Any]:
    found = {name: getattr(settings, name) for name in dir(settings) if not name.startswith("_")}
    return {name: value for name, value in found.items() if not callable(value)}


def _typed(**names: str) -> dict[str, Any]:
    examples = {"real": 0.0, "whole": 0, "flag": False, "text": "", "other": None}
    return {name: examples[kind] for kind, words in names.items() for name in words.split()}


def clarabel() -> Defaults:
    return _attributes(import_module("clarabel").DefaultSettings())


def osqp() -> Defaults:
    found = _attributes(import_module("osqp").OSQP().ext.OSQPSettings())
    return found | _typed(flag="polish", text="solver_type cg_preconditioner")


def scs() -> Defaults:
    return _typed(
        real="eps eps_abs eps_rel eps_infeas alpha scale rho_x time_limit_secs "
        "acceleration_regularization acceleration_relaxation",
        whole="max_iters acceleration_lookback acceleration_interval acceleration_type_1",
        flag="normalize adaptive_scale use_indirect gpu mkl cudss",
        text="write_data_filename log_csv_filename",
        other="linear_solver adaptive_diag_scale",
    )


def daqp() -> Defaults:
    return _typed(
        real="primal_tol dual_tol zero_tol pivot_tol progress_tol fval_bound eps_prox eta_prox "
        "rho_soft w_soft rel_subopt abs_subopt sing_tol refactor_tol time_limit",
        whole="cycle_tol iter_limit eq_reduction presolve",
    )


def slsqp() -> Defaults:
    return _typed(real="ftol eps", whole="maxiter iprint", flag="disp")


def scipy() -> Defaults:
    return _typed(
        real="time_limit mip_rel_gap primal_feasibility_tolerance dual_feasibility_tolerance "
        "ipm_optimality_tolerance",
        whole="maxiter node_limit",
        flag="disp presolve",
        text="method simplex_dual_edge_weight_strategy",
    )


def cvxopt() -> Defaults:
    return _typed(
        real="abstol reltol feastol", whole="max_iters maxiters refinement", other="kktsolver"
    )


def glpk_library() -> Defaults:
    return _typed(
        real="tol_bnd tol_dj tol_piv tol_int tol_obj obj_ll obj_ul mip_gap",
        whole="it_lim tm_lim out_frq out_dly",
        text="msg_lev meth pricing r_test presolve br_tech bt_tech pp_tech fp_heur gmi_cuts "
        "mir_cuts cov_cuts clq_cuts binarize",
    )


def scip() -> Defaults:
    return dict(import_module("pyscipopt").Model().getParams())


def gurobi() -> Defaults:
    module = import_module("gurobipy")
    with module.Env(params={"OutputFlag": 0}) as env, module.Model(env=env) as model:
        found = {name: model.getParamInfo(name) for name in _attributes(module.GRB.Param)}
    own = {name: None if info is None else info[1]() for name, info in found.items()}
    return own | _typed(other="env save_file reoptimize")


def cplex() -> Defaults:
    with import_module("cplex").Cplex() as model:
        pairs = model.parameters.get_all()
        own = {repr(name).removeprefix("parameters."): value for name, value in pairs}
    return own | _typed(real="mipgap", other="cplex_filename reoptimize")


def xpress() -> Defaults:
    own = import_module("xpress").problem().getControl()
    return dict(own) | _typed(real="mipgap", other="write_mps save_iis")


def mosek() -> Defaults:
    module, found = import_module("mosek"), _typed(real="eps", other="save_file bfs accept_unknown")
    for kind in ("dparam", "iparam", "sparam"):
        for member in getattr(module, kind).members():
            name = str(member).rpartition(".")[2]
            spellings = f"MSK_{kind[:4].upper()}_{name.upper()}", f"{kind}.{name}"
            found |= dict.fromkeys(spellings, 0.0 if kind == "dparam" else None)
    return found


def highs(name: str, value: Any) -> str | None:
    solver = import_module("highspy").Highs()
    solver.setOptionValue("output_flag", False)
    if solver.getOptionType(name)[0].name != "kOk":
        return f"it has none of that name.{suggestion(name, _attributes(solver.getOptions()))}"
    if complaint := _mistyped(value, solver.getOptionValue(name)[1]):
        return complaint
    kept = name in ("log_file", "output_flag") or solver.setOptionValue(name, value).name == "kOk"
    return None if kept else "that value is not allowed."


def glpsol(name: str, value: Any) -> str | None:
    return _complaint(
        "glpsol", f"--{name}", value, "--version", r"Invalid.*|No .* specified.*|Only one.*"
    )


def cbc(name: str, value: Any) -> str | None:
    refusals = (
        r"No match.*|.* is illegal.*|.* valid range.*|<?Possible options.*|Multiple matches.*"
    )
    return _complaint("cbc", f"-{name}", value, "-quit", refusals)


def _complaint(program: str, flag: str, value: Any, last: str, refusals: str) -> str | None:
    """What a program says of one argument. A flag that takes no value is given None or ""."""
    path = shutil.which(program)
    if path is None:
        return None
    words = [path, flag, *([] if value in (None, "") else [str(value)]), last]
    said = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    found = re.search(refusals, said.stdout)
    return f"it says {found[0].strip()!r}." if found else None
