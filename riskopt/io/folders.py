"""A folder with a file for each date."""

from __future__ import annotations

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from riskopt.errors import DataError

_DATE = re.compile(r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?!\d)")


def file_or_folder(path: str | PathLike[str], read: Callable[[Any], Any]) -> Any:
    """What `read` gives; for a folder, that of each file, by the date in its name."""
    if not Path(path).is_dir():
        return read(path)
    found: dict[pd.Timestamp, Any] = {}
    for file in sorted(f for f in Path(path).iterdir() if not f.name.startswith((".", "~$"))):
        parts = _DATE.search(file.name)
        date = pd.to_datetime("-".join(parts.groups()), errors="coerce") if parts else pd.NaT
        if pd.isna(date) or date in found:
            raise DataError(
                f"Each file in {path} needs a date of its own in its name, as in 2024-01-31.csv. "
                f"Rename {file.name}, or move it out."
            )
        found[date] = read(file)
    if not found:
        raise DataError(f"The folder {path} is empty. Put in a file for each date.")
    return found
