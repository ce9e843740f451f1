"""The `riskopt` command. Commands import the library inside their bodies, to start quickly."""

from riskopt.cli.app import main

__all__ = ["main"]
