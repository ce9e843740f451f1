"""The tables of one run, in the forms that are shown and saved."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskopt.attribution.result import RuleRisk
from riskopt.attribution.study import Study
from riskopt.attribution.tables import has_shares, percent_table
from riskopt.solvers.solution import jsonable
from riskopt.terms.base import Term

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Findings:
    """An absolute table for each portfolio by name; for rules, also their results and study."""

    risk: Term
    tables: Mapping[str, pd.DataFrame]
    rules: Mapping[str, RuleRisk] = field(default_factory=dict)
    study: Study | None = None
    summary: pd.DataFrame | None = None
    """Of a replay: a row a rule."""

    @property
    def heading(self) -> str:
        """What was measured."""
        if self.study is None:
            return f"{self.risk!r} over one period"
        if self.summary is not None:
            return f"{self.risk!r} of the real returns, summed over {self.study.horizon} periods"
        windows = len(next(iter(self.rules.values())).windows)
        mean = f", mean of {windows} windows" if self.study.rolling else ""
        return (
            f"{self.risk!r} of the {'log' if self.study.log else 'simple'} return over "
            f"{self.study.horizon} periods, simulated by {self.study.simulator!r}{mean}"
        )

    def has_shares(self, name: str) -> bool:
        """Whether a table can be put in percent."""
        return has_shares(self.tables[name].to_numpy())

    def view(self, name: str, percent: bool) -> pd.DataFrame:
        """A table; for a rule, with each row's error, square-root-of-time figure and size."""
        table = percent_table(self.tables[name]) if percent else self.tables[name]
        if (result := self.rules.get(name)) is None:
            return table
        scaled = result.sqrt_time
        if percent and has_shares(scaled.to_numpy()):
            scaled = percent_table(scaled)
        error = result.percent_error if percent else result.error
        return table.assign(
            error=error["total"],
            sqrt_time=scaled["total"],
            weight=result.weights,
            exposure=result.exposure_shares,
        )

    def to_frame(self, percent: bool) -> pd.DataFrame:
        """Every view in one table, with a column `rule` where there are several; or the summary."""
        if self.summary is not None and not percent:
            return self.summary
        views = {name: self.view(name, percent) for name in self.tables}
        if len(views) == 1:
            return next(iter(views.values()))
        return pd.concat(views, names=["rule"]).reset_index("rule")

    def to_json(self) -> str:
        """Everything, by portfolio."""
        portfolios = {name: self._record(name) for name in self.tables}
        record = {
            "version": FORMAT_VERSION,
            "risk": repr(self.risk),
            "description": self.heading,
            "portfolios": portfolios,
        }
        return json.dumps(record, indent=2, allow_nan=False)

    def _record(self, name: str) -> dict[str, Any]:
        table = self.tables[name]
        record = {
            "total": float(table["total"].sum()),
            "table": _plain(table),
            "percent": _plain(percent_table(table)) if self.has_shares(name) else None,
        }
        if (result := self.rules.get(name)) is not None:
            record |= {"total_error": result.total_error, "intercept": result.intercept}
            for part in (
                "error",
                "sqrt_time",
                "exposures",
                "exposure_shares",
                "weights",
                "windows",
            ):
                record[part] = _plain(getattr(result, part))
        if self.summary is not None:
            record["summary"] = jsonable(self.summary.loc[name].to_dict())
        return record | {"notes": list(table.attrs["notes"])}


def _plain(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    rows = table.to_dict("records") if isinstance(table, pd.DataFrame) else table.tolist()
    return dict(zip(table.index.astype(str), rows, strict=True))
