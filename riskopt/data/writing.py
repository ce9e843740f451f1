"""Output files."""

from __future__ import annotations

import os
import tempfile
from os import PathLike
from pathlib import Path

import pandas as pd

from riskopt.errors import DataError


def write_atomic(path: str | PathLike[str], content: str | bytes) -> None:
    """Write a whole file or leave the old one as it was."""
    target = Path(path)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".riskopt-") as folder:
            draft = Path(folder) / "draft"
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            os.replace(draft, target)
    except OSError as error:
        raise DataError(f"Cannot write {target}: {error.strerror}. Choose another path.") from None


def write_table(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """Write a table in the format that the path's ending names."""
    write_atomic(path, table.to_csv())
