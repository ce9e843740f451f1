"""`riskopt explain`."""

from __future__ import annotations

from riskopt.cli.display import plain
from riskopt.cli.inputs import load_market, load_strategy
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument


def command(model: ModelArgument, data: DataArgument = None, *, reading: DataOptions) -> None:
    """Say what kind of problem a model is, and how it would be solved.

    \b
    Example:
      riskopt explain "enb_constrained(4, long_only=True)" pension7
    """
    strategy, default_data = load_strategy(model)
    for line in strategy.explain(load_market(data or default_data, reading)).splitlines():
        print(plain(line))
