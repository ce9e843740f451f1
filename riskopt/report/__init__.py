"""Plots. Each returns a Matplotlib figure, which needs no display and shows in a notebook."""

import lazy_loader

# The public names are listed in __init__.pyi. Matplotlib loads when the first is used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
