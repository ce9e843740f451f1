"""Any model as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_array

from riskopt.data.frames import as_history
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market
from riskopt.errors import DataError, ModelError
from riskopt.models.catalogue.classic import gmv
from riskopt.models.core.parameters import built, defaults, nested, resolved
from riskopt.models.core.strategy import Strategy
from riskopt.values import Array


class _UnfittedError(ModelError, NotFittedError):  # type: ignore[misc]
    pass


class _InputError(DataError, ValueError, TypeError):
    pass


@contextmanager
def _checking() -> Iterator[None]:
    """Raise bad data as both ours and what scikit-learn's tools catch."""
    try:
        yield
    except DataError as error:
        raise _InputError(str(error)) from error


class PortfolioEstimator(BaseEstimator):  # type: ignore[misc]
    """`fit` solves a model, `predict` gives its returns, and `score` their Sharpe ratio.

    The data is a table of returns, or a Market. A splitter divides a Market's rows, and each part
    keeps its holdings, benchmark and other inputs.

    Args:
        model: A function that builds a model, such as `models.enb_constrained`; or a model.
        solve_options: Passed to `solve`.
        **parameters: What `GridSearchCV` may vary. For a function, its arguments. For a model,
            its own fields, such as `covariance`, and the bounds of its constraints, by name.
            Two underscores reach inside one, as in `covariance__shrinkage`.

    Attributes:
        weights_: The fitted weights.
        solution_: The whole `Solution`.

    Examples:
        >>> import riskopt as ro
        >>> from sklearn.model_selection import GridSearchCV
        >>> estimator = ro.PortfolioEstimator(ro.models.enc_constrained)
        >>> returns = ro.datasets.simulated(4).returns
        >>> search = GridSearchCV(estimator, {"target": [2, 3]}).fit(returns)
        >>> len(search.best_estimator_.weights_)
        4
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
        """The arguments that rebuild this estimator; with `deep`, those inside them too."""
        own = {"model": self.model, "solve_options": self.solve_options, **self._parameters}
        return {**dict(nested(defaults(self.model) | self._parameters)), **own} if deep else own

    def set_params(self, **parameters: Any) -> Self:
        """Change the model, or any of its parameters."""
        model = parameters.pop("model", self.model)
        options = parameters.pop("solve_options", self.solve_options)
        self.model, self._parameters = resolved(model, self._parameters | parameters)
        self.solve_options = options
        return self

    @staticmethod
    def splits(splitter: Any, X: Data) -> list[tuple[Array, Array]]:
        """A splitter's rows for fitting and for testing, as a list that `cv=` takes.

        It serves those that scikit-learn cannot use directly: one that gives several test blocks
        at a time, like skfolio's `CombinatorialPurgedCV`, or that needs a Market's dates.
        """
        table = X.returns if isinstance(X, Market) else X
        return [(np.asarray(train), np.hstack(test)) for train, test in splitter.split(table)]

    @_checking()
    def fit(self, X: Data, y: object = None) -> Self:
        """Solve the model on these returns."""
        model = built(self.model, self._parameters)
        self.solution_ = model.solve(_table(X, 2), **(self.solve_options or {}))
        self.weights_ = self.solution_.weights
        self.n_features_in_ = len(self.weights_)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in self.weights_.index):
            self.feature_names_in_ = self.weights_.index.to_numpy(object)
        return self

    @_checking()
    def predict(self, X: Data) -> pd.Series:
        """The fitted portfolio's return in each row."""
        if not hasattr(self, "weights_"):
            raise _UnfittedError("This estimator has no weights yet. Call fit first.")
        table = X.returns if isinstance(X, Market) else X
        labelled = isinstance(table, pd.DataFrame)
        if not labelled:
            one_row = np.ndim(np.asarray(table, dtype=object)) == 1
            table = _table([np.asarray(table)] if one_row else table, 0)
            if table.shape[1] != self.n_features_in_:
                raise DataError(
                    f"X has {table.shape[1]} features, but {type(self).__name__} is expecting "
                    f"{self.n_features_in_} features as input. Give a column for each asset."
                )
        given = pd.DataFrame(table)
        # By position, since a prediction keeps the order of its rows.
        values, rows, assets, _ = as_history(given.reset_index(drop=True))
        if not np.isfinite(values).all():
            raise DataError("The returns to predict on have gaps (NaN or inf). Drop those rows.")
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


def _table(X: Any, least_rows: int) -> Any:
    """Labelled data as it is, and anything else as an array that scikit-learn has checked."""
    if isinstance(X, Market | pd.DataFrame | pd.Series):
        return X
    try:
        return check_array(X, ensure_all_finite="allow-nan", ensure_min_samples=least_rows)
    except (TypeError, ValueError) as error:
        raise _InputError(f"The returns are not a table of numbers: {error}") from error
