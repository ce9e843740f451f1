"""Plots, as Matplotlib figures that need no display and show in a notebook; and HTML reports."""

import lazy_loader

# The public names are listed in __init__.pyi. Matplotlib loads when the first is used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
