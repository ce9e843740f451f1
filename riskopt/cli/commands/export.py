"""`riskopt export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from riskopt.cli.inputs import load_market, load_strategy
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument


def command(
    model: ModelArgument,
    data: DataArgument = None,
    *,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A file that ends in .mps, .lp, .cbf or .nl.")
    ],
    reading: DataOptions,
) -> None:
    """Write a model's problem to an MPS, LP, CBF or NL file, for a solver outside Python.

    \b
    Example:
      riskopt export "gmv(long_only=True)" pension7 --output gmv.mps
      riskopt export "max_sharpe()" pension7 --output sharpe.cbf
      riskopt export models/enb_constrained.toml --output enb.nl
    """
    from riskopt.bench import export

    strategy, default_data = load_strategy(model)
    export(strategy, load_market(data or default_data, reading), output)
    print(f"Wrote {output}. Its variables and its objective's scale are in {output}.json.")
