"""Declare a portfolio model; get checked weights and a statement of how sure they are."""

import sys

import lazy_loader

from riskopt.moved import OldNames

# The public names are listed in __init__.pyi. They load on first use, so that `riskopt --help`
# imports no solver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
# First, or a moved package would load a second copy of its modules under their old names.
sys.meta_path.insert(0, OldNames())  # type: ignore[arg-type]
