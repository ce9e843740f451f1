"""Old names of modules. A pickle names each class by its module, and must go on loading."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "models.core": ("estimator", "frontier", "model", "strategy"),
    "models.language": ("files", "text"),
    "models.catalogue": ("classic", "diversified", "kurtosis"),
    "models.wrappers": ("ensemble", "penalty", "selection", "shrinkage", "subsets", "wrapper"),
}
MOVED = {
    f"riskopt.models.{name}": f"riskopt.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names
}


class OldNames:
    """An import hook, so that a moved module is loaded only when a pickle asks for it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
