"""The Ipopt inside CasADi, behind the part of cyipopt's `Problem` that riskopt uses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from riskopt.values import Array

ca: Any = import_module("casadi")  # its stubs leave out how a Callback is extended
_QUIET = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)
# Ipopt's ApplicationReturnStatus, which CasADi gives by name.
_CODES = {
    "Solve_Succeeded": 0, "Solved_To_Acceptable_Level": 1, "Infeasible_Problem_Detected": 2,
    "Search_Direction_Becomes_Too_Small": 3, "Diverging_Iterates": 4, "User_Requested_Stop": 5,
    "Feasible_Point_Found": 6, "Maximum_Iterations_Exceeded": -1, "Restoration_Failed": -2,
    "Error_In_Step_Computation": -3, "Maximum_CpuTime_Exceeded": -4,
    "Maximum_WallTime_Exceeded": -5, "Invalid_Option": -12, "Invalid_Number_Detected": -13,
}  # fmt: skip
_OTHER_ERROR = -199


class _Function(ca.Callback):  # type: ignore[misc]
    """A NumPy function on nonzeros. CasADi would print what it raises, so that goes in `raised`."""

    def __init__(
        self,
        raised: list[BaseException],
        function: Callable[..., Sequence[Any]],
        inputs: list[int],
        outputs: list[Any],
    ) -> None:
        super().__init__()
        self._function, self._raised = function, raised
        self.get_n_in, self.get_sparsity_in = inputs.__len__, lambda i: ca.Sparsity.dense(inputs[i])
        self.get_n_out, self.get_sparsity_out = outputs.__len__, outputs.__getitem__
        self.construct("numpy")

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        try:
            found = self._function(*(np.frombuffer(each or b"").copy() for each in inputs))
            for buffer, values in zip(outputs, found, strict=True):
                if buffer:
                    np.frombuffer(buffer)[:] = values
        except BaseException as error:  # noqa: BLE001 - raised again when Ipopt has stopped
            self._raised.append(error)
            return 1
        return 0


def _compressed(entries: tuple[Array, Array], shape: tuple[int, int]) -> tuple[Any, Array]:
    """CasADi's pattern of these entries, and the place of each among its nonzeros."""
    rows, columns = entries
    flat, places = np.unique(columns.astype(np.int64) * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(flat, shape[0] * np.arange(shape[1] + 1))
    return ca.Sparsity(*shape, starts.tolist(), (flat % max(shape[0], 1)).tolist()), places


class Problem:
    """`calls` has cyipopt's callbacks, and a list `raised` that the caller raises from."""

    def __init__(self, n: int, m: int, calls: Any, *limits: Array) -> None:
        self._sizes, self._calls, self._options = (n, m), calls, dict[str, Any]()
        self._limits = dict(zip(("lbx", "ubx", "lbg", "ubg"), limits, strict=True))
        self.add_option = self._options.__setitem__

    def solve(self, x: Array, *multipliers: Array) -> tuple[Array, dict[str, Any]]:
        """The multipliers of a warm start are of the constraints, lower bounds and upper bounds."""
        (n, m), calls, raised = self._sizes, self._calls, self._calls.raised
        jacobian, in_jacobian = _compressed(calls.jacobianstructure(), (m, n))
        hessian, in_hessian = _compressed(calls.hessianstructure()[::-1], (n, n))
        one, by_x, by_g = map(ca.Sparsity.dense, (1, n, m))

        def second(x: Array, _: Array, factor: Array, y: Array) -> list[Array]:
            return [np.bincount(in_hessian, calls.hessian(x, y, factor[0]))]

        def first(x: Array, _: Array) -> list[Array]:
            return [calls.constraints(x), np.bincount(in_jacobian, calls.jacobian(x))]

        def stop(*_: Array) -> list[bool]:
            return [not calls.intermediate(0, 0)]

        table: dict[str, Any] = {
            "f": (lambda x: [calls.objective(x)], [n], [one]),
            "g": (lambda x: [calls.constraints(x)], [n], [by_g]),
            "grad_f": (lambda x, _: [calls.objective(x), calls.gradient(x)], [n, 0], [one, by_x]),
            "jac_g": (first, [n, 0], [by_g, jacobian]),
            "hess_lag": (second, [n, 0, 1, m], [hessian]),
            "iteration_callback": (stop, [n, 1, m, n, m, 0], [one]),
        }
        given = {name: _Function(raised, *row) for name, row in table.items()}
        f, g, symbol = given.pop("f"), given.pop("g"), ca.MX.sym("x", n)
        # CasADi makes this check itself. Ipopt's then reads a vector that was not set, and crashes.
        options = {**self._options, "check_derivatives_for_naninf": "no"}
        settings = {**given, **_QUIET, "no_nlp_grad": True, "ipopt": options}
        try:
            nlp = {"x": symbol, "f": f(symbol), "g": g(symbol)}
            solver = ca.nlpsol("solver", "ipopt", nlp, settings)
        except (RuntimeError, NotImplementedError) as error:
            raise TypeError("Ipopt did not take an option") from error  # as cyipopt does
        start = {"x0": x}
        if multipliers:
            start |= {"lam_g0": multipliers[0], "lam_x0": multipliers[2] - multipliers[1]}
        found = solver(**start, **self._limits)
        status, calls.iterations = (solver.stats()[key] for key in ("return_status", "iter_count"))
        return found["x"].full()[:, 0], {
            "status": _CODES.get(status, _OTHER_ERROR),
            "status_msg": status.replace("_", " ").encode(),
            "mult_g": found["lam_g"].full().ravel(),
        }
