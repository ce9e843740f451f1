"""Old names of modules. A pickle names each class by its module, and must go on loading."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# The old folder, the new one, and the modules that went from one to the other.
_MOVES = (
    ("models", "models.core", "estimator frontier model strategy"),
    ("models", "models.language", "files text"),
    ("models", "models.catalogue", "classic diversified kurtosis"),
    ("models", "models.wrappers", "ensemble penalty selection shrinkage subsets wrapper"),
    ("data", "io", "french holdings or_library reader side_files tables writing"),
    ("data.tables", "io.tables", "grid"),
)
MOVED = {
    f"riskopt.{old}.{name}": f"riskopt.{new}.{name}"
    for old, new, names in _MOVES
    for name in names.split()
}


class OldNames:
    """An import hook, so that a moved module is loaded only when a pickle asks for it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
