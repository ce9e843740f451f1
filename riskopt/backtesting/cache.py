"""Finished fits on disk, each under a digest of all that decided it."""

from __future__ import annotations

import json
import pickle
from collections.abc import Mapping
from importlib import metadata
from os import PathLike
from pathlib import Path

import numpy as np

import riskopt
from riskopt.backtesting.fingerprint import fingerprint
from riskopt.backtesting.fitting import Fit, Holdings, Rule
from riskopt.backtesting.universe import Window
from riskopt.errors import DataError
from riskopt.io.writing import write_atomic
from riskopt.solvers.options import Options
from riskopt.solvers.solution import CUT_SHORT

FORMAT_VERSION = 1
_FORMAT = "riskopt.backtest.fit"
_LIBRARIES = (
    "numpy", "scipy", "cvxpy", "clarabel", "daqp", "highspy", "scikit-learn", "hmmlearn", "pyomo",
    "cyipopt", "cyipopt-wheels", "pyscipopt",
)  # fmt: skip


class Cache:
    """A folder with a JSON file for each window and strategy. With no folder it keeps nothing."""

    def __init__(
        self,
        folder: str | PathLike[str] | None,
        strategies: Mapping[str, Rule],
        options: Options,
    ) -> None:
        self.folder = Path(folder or "")
        self.notes: list[str] = []
        self._strategies: dict[str, str] = {}
        if folder is None:
            return
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(
                f"Cannot make the cache folder {folder}: {error.strerror}. Choose another path."
            ) from None
        versions = (FORMAT_VERSION, riskopt.__version__, [_version(name) for name in _LIBRARIES])
        for name, strategy in strategies.items():
            try:
                self._strategies[name] = fingerprint(versions, options.settings, strategy)
            except (pickle.PickleError, TypeError, ValueError, RecursionError) as error:
                self.notes.append(
                    f"{name} was not cached: a change in it could not be detected ({error})."
                )

    @property
    def is_used(self) -> bool:
        return bool(self._strategies)

    def paths(self, window: Window, held: Holdings | None = None) -> dict[str, Path]:
        """Where each strategy's fit on this window is kept."""
        data = fingerprint(vars(window), held) if self.is_used else ""
        keys = {name: fingerprint(data, digest) for name, digest in self._strategies.items()}
        return {name: self.folder / f"{key[:40]}.json" for name, key in keys.items()}

    def read(self, path: Path | None) -> Fit | None:
        """The fit, if it is there and whole."""
        if path is None or not path.exists():
            return None
        try:
            saved = json.loads(path.read_bytes())
            body = saved["fit"]
            if (saved["format"], saved["version"]) != (_FORMAT, FORMAT_VERSION):
                raise ValueError("another format")
            if saved["digest"] != fingerprint(path.stem, json.dumps(body)):
                raise ValueError("altered")
            return Fit(**{**body, "weights": np.array(body["weights"], dtype=float)})
        except (OSError, ValueError, KeyError, TypeError):
            self.notes.append(f"The cache file {path.name} was damaged, so it was computed again.")
            return None

    def write(self, path: Path | None, fit: Fit) -> None:
        """Keep the fit, unless a clock cut it short."""
        if path is not None and CUT_SHORT not in fit.facts:
            body = {**fit._asdict(), "weights": fit.weights.tolist()}
            digest = fingerprint(path.stem, json.dumps(body))
            saved = {"format": _FORMAT, "version": FORMAT_VERSION, "digest": digest, "fit": body}
            write_atomic(path, json.dumps(saved))


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
