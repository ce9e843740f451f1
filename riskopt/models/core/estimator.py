"""Any model as a scikit-learn estimator."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from riskopt.data.frames import as_history
from riskopt.data.labels import aligned, as_floats
from riskopt.data.market import Data, Market
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.models.catalogue.classic import gmv
from riskopt.models.core.strategy import Strategy


class _UnfittedError(ModelError, NotFittedError):  # type: ignore[misc]
    pass


class PortfolioEstimator(BaseEstimator):  # type: ignore[misc]
    """`fit` solves a model, `predict` gives its returns, and `score` their Sharpe ratio.

    Args:
        model: A function that builds a model, such as `models.enb_constrained`; or a model.
        solve_options: Passed to `solve`.
        **parameters: What `GridSearchCV` may vary. For a function, its arguments. For a model,
            its own fields, such as `covariance`, and the bounds of its constraints, by name.

    Attributes:
        weights_: The fitted weights.
        solution_: The whole `Solution`.

    Example:
        `GridSearchCV(PortfolioEstimator(models.enc_constrained), {"target": [2, 4]}).fit(returns)`
    """

    def __init__(
        self,
        model: Strategy | Callable[..., Strategy] = gmv,
        solve_options: Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        self.model = model
        self.solve_options = solve_options
        self._parameters = parameters

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments that rebuild this estimator."""
        return {"model": self.model, "solve_options": self.solve_options, **self._parameters}

    def set_params(self, **parameters: Any) -> Self:
        """Change the model, or any of its parameters."""
        self.model = parameters.pop("model", self.model)
        self.solve_options = parameters.pop("solve_options", self.solve_options)
        self._parameters = {**self._parameters, **parameters}
        _require_known(self._parameters, _tunable(self.model))
        return self

    def fit(self, X: Data, y: object = None) -> Self:
        """Solve the model on these returns."""
        self.solution_ = self._built().solve(X, **(self.solve_options or {}))
        self.weights_ = self.solution_.weights
        self.n_features_in_ = len(self.weights_)
        return self

    def predict(self, X: Data) -> pd.Series:
        """The fitted portfolio's return in each row."""
        if not hasattr(self, "weights_"):
            raise _UnfittedError("This estimator has no weights yet. Call fit first.")
        table = X.returns if isinstance(X, Market) else X
        labelled = isinstance(table, pd.DataFrame)
        given = pd.DataFrame(table if labelled else np.atleast_2d(as_floats(table, "the returns")))
        # By position, since a prediction keeps the order of its rows.
        values, rows, assets, _ = as_history(given.reset_index(drop=True))
        if not np.isfinite(values).all():
            raise DataError("The returns to predict on have gaps. Drop those rows.")
        weights = self.weights_ if labelled else self.weights_.to_numpy()
        earned = pd.Series(values @ aligned(weights, assets, "the fitted weights"), rows)
        return earned.reindex(range(len(given))).set_axis(given.index).rename("portfolio")

    def score(self, X: Data, y: object = None) -> float:
        """The Sharpe ratio of `predict(X)`, per period."""
        earned = self.predict(X)
        if isinstance(X, Market) and X.probabilities is not None:
            rows = X.scenarios
            series = earned.to_numpy()[rows.rows]
            mean = rows.average(series)
            return float(mean / np.sqrt(rows.shares(1) @ (series - mean) ** 2))
        return float(earned.mean() / earned.std())

    def _built(self) -> Strategy:
        model, parameters = self.model, dict(self._parameters)
        _require_known(parameters, _tunable(model))
        if not isinstance(model, Strategy):
            try:
                inspect.signature(model).bind(**parameters)
            except TypeError as error:
                raise ModelError(f"The model cannot be built: {error}. Pass it by name.") from error
            return model(**parameters)
        rules = getattr(model, "constraints", ())
        if any(rule.name in parameters for rule in rules):
            parameters["constraints"] = tuple(
                dataclasses.replace(rule, bound=parameters.pop(rule.name, rule.bound))
                for rule in rules
            )
        return dataclasses.replace(model, **parameters) if parameters else model  # type: ignore[type-var]


def _tunable(model: Any) -> list[str] | None:
    """The names that can be set; None when a function takes any."""
    if isinstance(model, Strategy):
        names = [rule.name for rule in getattr(model, "constraints", ()) if rule.name]
        return [*names, *vars(model)]
    if not callable(model):
        raise ModelError("model must be a model, or a function that builds one.")
    given = inspect.signature(model).parameters.values()
    return None if any(p.kind is p.VAR_KEYWORD for p in given) else [p.name for p in given]


def _require_known(parameters: Mapping[str, Any], known: list[str] | None) -> None:
    for name in parameters:
        if known is not None and name not in known:
            raise ModelError(
                f"The model has no parameter {name!r}.{suggestion(name, known)} "
                f"It has {listing(known)}."
            )
