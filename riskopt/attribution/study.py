"""Study files: TOML that names rules, a risk measure, a simulator and the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from riskopt import attribution
from riskopt.attribution.realized import RealizedRisk, realized_risk
from riskopt.attribution.result import RuleRisk
from riskopt.attribution.rules import Rule, as_rule
from riskopt.attribution.simulation import rolling_simpa, simpa
from riskopt.attribution.simulators import Gaussian, Simulator
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.models.language.files import require_known_keys
from riskopt.models.language.text import parse
from riskopt.terms.base import Term
from riskopt.terms.modified import ModifiedES

_TEXT_KEYS = ("description", "data", "kind")
_ROLLING_ONLY = ("warmup", "refit", "lookback")


def parse_text(text: str) -> Any:
    """Model text that may also name rules and simulators."""
    public = {name: getattr(attribution, name) for name in attribution.__all__}
    names = {
        name: item
        for name, item in public.items()
        if isinstance(item, type) and issubclass(item, Rule | Simulator)
    }
    return parse(text, names)


@dataclass(frozen=True)
class Study:
    """A run of SiMPA, or a replay. A setting of None takes the running function's default."""

    rules: Mapping[str, Rule]
    risk: Term = field(default_factory=ModifiedES)
    simulator: Simulator = Gaussian()
    horizon: int | None = None
    paths: int | None = None
    log: bool | None = None
    seed: int | None = None
    since: Any = None
    rolling: bool = False
    warmup: int | None = None
    refit: int | None = None
    lookback: int | None = None
    windows: int | None = None
    groups: Mapping[str, str] | None = None
    description: str = ""
    data: str | None = None
    kind: str | None = None
    start: str | None = None
    end: str | None = None
    market: Market | None = None
    replay: bool = False

    def run(
        self,
        market: Market,
        by: Any = None,
        n_jobs: int = 1,
        progress: Callable[[int, int], object] | None = None,
    ) -> dict[str, RuleRisk]:
        """Each rule's risk. The rows are `by`, else the study's groups, else the assets."""
        if misplaced := self._given("since") if self.rolling else self._given(*_ROLLING_ONLY):
            raise ModelError(
                f"{listing(misplaced)} cannot be set {'with' if self.rolling else 'without'} "
                "rolling. Drop the setting, or change rolling."
            )
        shared = self._shared(by) | self._given("simulator", "paths", "log", "seed")
        if self.rolling:
            shared |= self._given(*_ROLLING_ONLY, "windows")
            return rolling_simpa(
                self.risk, self.rules, market, n_jobs=n_jobs, progress=progress, **shared
            )
        return {
            name: simpa(self.risk, rule, market, since=self.since, **shared)
            for name, rule in self.rules.items()
        }

    def replayed(self, market: Market, by: Any = None) -> RealizedRisk:
        """Each rule's risk on the real returns."""
        misplaced = [*self._given("paths", "seed", "windows", *_ROLLING_ONLY)]
        misplaced += [name for name in ("rolling", "log") if getattr(self, name)]
        if misplaced := misplaced + ["simulator"] * (self.simulator != Gaussian()):
            raise ModelError(
                f"{listing(misplaced)} cannot be set with replay, which simulates nothing. Drop "
                "the setting, or replay."
            )
        return realized_risk(
            self.risk, self.rules, market, **self._shared(by), **self._given("since")
        )

    def _shared(self, by: Any) -> dict[str, Any]:
        if self.horizon is None:
            raise ModelError(
                "A rule's risk needs a horizon. Give --horizon, or horizon in the study file, as a "
                "number of periods."
            )
        return {"horizon": self.horizon, "by": by if by is not None else self.groups or "asset"}

    def data_path(self, folders: list[Path]) -> Path:
        """The study's data file, in the first of these folders that holds it."""
        for folder in folders:
            if (path := folder / str(self.data)).is_file():
                return path
        raise DataError(
            f"The study's data, {self.data}, is not in {listing(map(str, folders))}. Name its "
            "folder with --data-dir or RISKOPT_DATA, or give the file as DATA."
        )

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def study_from_table(table: Mapping[str, Any], where: str) -> Study:
    """The study that a file's table states."""
    require_known_keys(table, [f.name for f in fields(Study)], where)
    if "rules" not in table:
        raise ModelError(f'{where} has no rules. Add [rules] with a line such as mine = "CPPI()".')
    try:
        return Study(**{key: _setting(key, value) for key, value in table.items()})
    except (ModelError, DataError) as error:
        raise type(error)(f"In {where}: {error}") from None


def _setting(key: str, value: Any) -> Any:
    if key in ("rules", "groups", "market") and not (isinstance(value, dict) and value):
        raise ModelError(f"{key} must be a table with entries, under the heading [{key}].")
    if key in _TEXT_KEYS and not isinstance(value, str):
        raise ModelError(f"{key} must be text in quotes; got {value!r}.")
    if key in ("rolling", "replay") and not isinstance(value, bool):
        raise ModelError(f"{key} must be true or false; got {value!r}.")
    match key:
        case "rules":
            return {name: as_rule(parse_text(text)) for name, text in value.items()}
        case "risk" | "simulator":
            return parse_text(value)
        case "groups":
            return _group_of_each(value)
        case "market":
            require_known_keys(value, ("mean", "cov"), "[market]")
            return Market(**value)
        case "start" | "end":  # TOML reads an unquoted date or year as other than text
            return str(value)
        case "since":
            return value if isinstance(value, int) else str(value)
    return value


def _group_of_each(members: Mapping[str, Any]) -> dict[str, str]:
    groups: dict[str, str] = {}
    for group, assets in members.items():
        if not isinstance(assets, list) or not all(isinstance(a, str) for a in assets):
            raise ModelError(f'the group {group!r} must list its assets, as in ["AA", "CVX"].')
        for asset in assets:
            if groups.setdefault(asset, group) != group:
                raise ModelError(
                    f"{asset!r} is in {groups[asset]!r} and {group!r}. Keep it in one."
                )
    return groups
