"""A term from the user's own formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError
from riskopt.terms.base import Term
from riskopt.terms.domains import Signs, has_unsigned_pole, unambiguous
from riskopt.terms.inputs import checked_inputs
from riskopt.values import Array


class _Multipliable:
    """pandas would try to turn a cvxpy operand into an array."""

    def __matmul__(self: Any, other: Any) -> Any:
        return self.to_numpy() @ other if isinstance(other, cp.Expression) else self.dot(other)


class _Series(_Multipliable, pd.Series):  # type: ignore[misc]
    pass


class _Frame(_Multipliable, pd.DataFrame):  # type: ignore[misc]
    _constructor_sliced = _Series


class _FormulaMarket(Market):
    """The same market, in which `market.mean @ w` and `market.returns @ w` work."""

    def __getattribute__(self, name: str) -> Any:
        if name == "returns":
            self.require_equal_rows()
        found = super().__getattribute__(name)
        if isinstance(found, pd.Series):
            return _Series(found)
        return _Frame(found) if isinstance(found, pd.DataFrame) else found


@dataclass(frozen=True)
class Custom(Term):
    """Any function of the weights that cvxpy can express, convex or not. It reaches every backend.

    Args:
        formula: Takes the weights (a cvxpy vector in the order of `market.assets`) and the
            Market, and returns a cvxpy scalar or vector.
        uses: Your own `Variable`s. The formula then takes a cvxpy variable for each, in order.
        reads: The inputs of the market that the formula reads, such as `["cov", "benchmark"]`.
            Without "previous" and "value" among them, a backtest may fit its windows in parallel.

    Examples:
        >>> import cvxpy as cp
        >>> import riskopt as ro
        >>> top_two = ro.Custom(lambda w, market: cp.sum_largest(w, 2))
        >>> top_two.value([0.5, 0.25, 0.25], ro.datasets.simulated(3))
        0.75
    """

    formula: Callable[..., Any]
    uses: Any = ()
    _: KW_ONLY
    reads: Any = None
    phrase = "custom formula"

    def __post_init__(self) -> None:
        if not callable(self.formula):
            raise ModelError("Custom takes a function: Custom(lambda w, market: ...).")
        uses = tuple(self.uses) if isinstance(self.uses, list | tuple) else (self.uses,)
        if not all(isinstance(used, Term) for used in uses):
            raise ModelError(f"Custom's uses takes a list of Variables; got {self.uses!r}.")
        object.__setattr__(self, "uses", uses)
        if self.reads is not None:
            object.__setattr__(self, "reads", checked_inputs(self.reads, self))

    def __repr__(self) -> str:
        name = getattr(self.formula, "__name__", type(self.formula).__name__)
        return f"Custom({name}, uses={list(self.uses)!r})" if self.uses else f"Custom({name})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Custom:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # plain pickle cannot carry a lambda

        return _unpickle, (cloudpickle.dumps(self.formula), self.uses, self.reads)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        used = [term.expression(w, market) for term in self.uses]
        try:
            found = self.formula(w, market.view(_FormulaMarket), *used)
        except RiskoptError:
            raise
        except Exception as error:
            raise ModelError(
                f"The formula of {self!r} raised {type(error).__name__}: {error}. Use cvxpy's "
                "functions, with arrays such as market.mean_vector and market.cov_root."
            ) from error
        if not isinstance(found, cp.Expression):
            raise ModelError(
                f"The formula of {self!r} must return a cvxpy expression of w; got "
                f"{type(found).__name__}. Compare outside it: Custom(...) <= bound."
            )
        found = unambiguous(found, Signs(w, market), self)
        if found.ndim == 0:
            return found
        return cp.sum(found) if found.size == 1 else cp.vec(found, order="C")

    def labels(self, market: Market) -> pd.Index | None:
        found, size = self._tree(market)[0].size, len(market.assets)
        return None if found == 1 else market.assets if found == size else pd.RangeIndex(found)

    def notes(self, w: Array, market: Market) -> list[str]:
        if not has_unsigned_pole(*self._tree(market)):
            return []
        return [
            f"{self!r} has a negative power or inv_pos, whose base is kept positive. For a base "
            "of either sign, write 1 / x."
        ]

    def _tree(self, market: Market) -> tuple[cp.Expression, Signs]:
        def build() -> tuple[cp.Expression, Signs]:
            w = cp.Variable(len(market.assets))
            return self.expression(w, market), Signs(w, market)

        return market.cached(self, build)


def _unpickle(payload: bytes, uses: tuple[Term, ...] = (), reads: Any = None) -> Custom:
    import cloudpickle

    return Custom(cloudpickle.loads(payload), uses, reads=reads)
