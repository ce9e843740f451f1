"""Any parameter of a model, chosen by cross-validation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError
from riskopt.limits import limited, require_within
from riskopt.models.core.strategy import Strategy
from riskopt.models.language.text import parse
from riskopt.models.wrappers.blending import annotated
from riskopt.models.wrappers.folds import LOSSES, fitted, folds_of, least, losses
from riskopt.models.wrappers.wrapper import Wrapper, placed, solved
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution
from riskopt.terms.inputs import within
from riskopt.values import freeze

_CANDIDATES = "The number of cross_validated's candidates"
PLACEHOLDER = "{}"


@dataclass(frozen=True)
class CrossValidated(Wrapper):
    """See `cross_validated`."""

    candidates: tuple[Strategy, ...]
    values: tuple[Any, ...]
    folds: int = 10
    score: str = "variance"
    alpha: float = 0.01

    function = "cross_validated"

    def __post_init__(self) -> None:
        require_within(len(self.candidates), "candidates", _CANDIDATES)
        for candidate in self.candidates:
            self._require_model(candidate, "candidate")
        if not self.candidates or len(self.candidates) != len(self.values):
            raise ModelError("cross_validated needs one or more values, and a model for each.")
        self._count("folds", 2)
        self._choice("score", LOSSES)
        self._probability("alpha")
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        return self.folds

    def around(self, change: Callable[[Strategy], Strategy]) -> Self:
        return replace(self, candidates=tuple(map(change, self.candidates)))

    def in_force(self, market: Market, options: Options) -> Strategy:
        """The candidate that wins on this market."""
        return self.candidates[int(solved(self, market, options).facts["candidate"])]

    def run(self, market: Market, options: Options) -> Solution:
        position, solution, notes = best_of(
            self.candidates, self.values, market, options, self.folds, self.score, self.alpha
        )
        value = self.values[position]
        plain = value if value is None or isinstance(value, int | float | str) else repr(value)
        return annotated(solution, notes, {"candidate": position, "chosen": plain})


def best_of(
    candidates: Sequence[Strategy],
    values: Sequence[Any],
    market: Market,
    options: Options,
    folds: int,
    score: str,
    alpha: float = 0.01,
) -> tuple[int, Solution, list[str]]:
    """The best candidate's position, its solution on all rows, and notes.

    A candidate that fails, on a fold or on all rows, is passed over.
    """
    splits = folds_of(market, folds)
    errors: dict[int, RiskoptError] = {}
    for position, candidate in enumerate(candidates):
        for count, fold in enumerate(splits, start=1):
            try:
                solved(candidate, fold.train, options.for_fold(), splits[0].train)
            except RiskoptError as error:
                errors[position] = placed(error, f"With {values[position]!r}, in fold {count}")
                break
    while left := [position for position in range(len(candidates)) if position not in errors]:
        trials, notes = fitted([candidates[position] for position in left], market, folds, options)
        best = left[least(losses(trials, score, alpha), score)]
        try:
            solution = solved(candidates[best], market, options)
        except RiskoptError as error:
            errors[best] = placed(error, f"With {values[best]!r}, on all rows")
            continue
        passed = [f"Cross-validation passed over a candidate. {error}" for error in errors.values()]
        return best, solution, [*notes, *passed]
    raise placed(errors[0], "Every candidate failed")


def _parsed(text: str, values: tuple[Any, ...]) -> Iterator[Strategy]:
    """The text with each value in its place. Nested text multiplies, so it is checked early."""
    require_within(len(text) * len(values), "expansion", "The length of the candidates' text")
    for value in values:
        candidate = parse(text.replace(PLACEHOLDER, repr(value)))
        inside = sum(isinstance(part, Strategy) for part in within(candidate))
        require_within(inside * len(values), "candidates", _CANDIDATES)
        yield candidate


def cross_validated(
    model: Callable[[Any], Strategy] | str | Sequence[Strategy] | Mapping[Any, Strategy],
    values: Iterable[Any] | None = None,
    *,
    folds: int = 10,
    score: str = "variance",
    alpha: float = 0.01,
) -> CrossValidated:
    """The candidate that does best on held-out rows, fitted again on all of them.

    The winning value is in `solution.facts["chosen"]`.

    Args:
        model: A function from a value to a model; model text with `{}` where the value goes; or
            the candidate models themselves, in a list or by name.
        values: The values to try.
        folds: Consecutive stretches of rows, each held out in turn.
        score: "variance", "sharpe", "modified_sharpe" or "risk_parity".
        alpha: The tail probability of the modified Sharpe ratio.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.cross_validated("enc_constrained({})", [2, 3], folds=3)
        >>> model.solve(ro.datasets.simulated(4)).facts["chosen"] in (2, 3)
        True
    """
    if values is not None and (isinstance(values, str) or not isinstance(values, Iterable)):
        raise ModelError(f"values must be a list; got {values!r}.")
    tried = (
        None if values is None else tuple(map(freeze, limited(values, "candidates", _CANDIDATES)))
    )
    if isinstance(model, Mapping):
        candidates, tried = tuple(model.values()), tried or tuple(model)
    elif isinstance(model, list | tuple):
        candidates, tried = tuple(model), tried or tuple(range(len(model)))
    elif tried is not None and callable(model):
        candidates = tuple(map(model, tried))
    elif tried is not None and isinstance(model, str) and PLACEHOLDER in model:
        candidates = tuple(_parsed(model, tried))
    else:
        raise ModelError(
            "cross_validated takes a list of models, or values together with a function or with "
            'model text that has {} in it: cross_validated("enc_constrained({})", [2, 4]).'
        )
    return CrossValidated(candidates, tried, folds, score, alpha)
