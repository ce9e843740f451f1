"""Downloads from Kenneth French's data library."""

from __future__ import annotations

import io
import os
import re
import sys
import time
import zipfile
from concurrent.futures import Future
from pathlib import Path
from threading import Thread

import pandas as pd

from riskopt.errors import DataError
from riskopt.io.reader import read_returns
from riskopt.io.tables.source import FilePath, unpacked
from riskopt.io.writing import write_atomic

LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
MOST_DOWNLOAD_BYTES = 200 * 2**20


def french(
    name: str,
    *,
    table: str | int | None = None,
    refresh: bool = False,
    timeout: float = 60,
    cache: FilePath | None = None,
    url: str = LIBRARY,
) -> pd.DataFrame:
    """Returns from Kenneth French's data library. The file is downloaded once, then cached.

    Args:
        name: The file's name in the library, such as "30_Industry_Portfolios_daily".
        table: Words from a table's title, or its number from 1. The default is the first.
        refresh: Download it again. If that fails, the cached file stays as it was.
        timeout: Seconds for the whole download.
        cache: A folder. The default is $RISKOPT_CACHE, or else the user's cache folder.
        url: The library's folder on the web, or a mirror of it.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,120}", name, re.ASCII):
        raise DataError(f"{name!r} is no file of the library. Give a name like '6_Portfolios_2x3'.")
    if not isinstance(timeout, int | float) or not 0 < timeout < 1e6:
        raise DataError(f"timeout must be a positive number of seconds; got {timeout!r}.")
    if not url.startswith(("https://", "http://")):
        raise DataError(f"url must start with https:// or http://; got {url!r}.")
    file_name = re.sub(r"(?i)(_csv)?(\.zip|\.csv)?$", "", name, count=1) + "_CSV.zip"
    file = (_cache_folder() if cache is None else Path(cache).expanduser()) / file_name
    if refresh or not (file.is_file() and zipfile.is_zipfile(file)):
        address = f"{url.rstrip('/')}/{file_name}"
        content = _download(address, timeout)
        _require_archive(content, address)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot make {file.parent}: {error.strerror}. Give cache=.") from None
        write_atomic(file, content)
    return read_returns(file, table=table)


def _cache_folder() -> Path:
    if chosen := os.environ.get("RISKOPT_CACHE"):
        return Path(chosen).expanduser() / "french"
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(root) / "riskopt" / "french"


def _download(address: str, timeout: float) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError

    # A socket's timeout starts afresh with each byte, so the whole is timed from outside.
    outcome: Future[bytes] = Future()

    def work() -> None:
        try:
            outcome.set_result(_fetch(address, timeout))
        except Exception as error:  # noqa: BLE001 - raised again in the caller's thread
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    try:
        return outcome.result(timeout)
    except TimeoutError:
        raise DataError(
            f"The download of {address} passed its time limit of {timeout:g} s. Try again, or "
            "raise timeout=."
        ) from None
    except (OSError, HTTPException, ValueError) as error:
        if isinstance(error, HTTPError):
            error.close()
            if error.code in (300, 404):
                raise DataError(f"There is no {address}. Check the name and its case.") from None
        raise DataError(
            f"Cannot download {address}: {error}. Try again, or fetch it yourself and use "
            "riskopt.read_returns."
        ) from None


def _fetch(address: str, timeout: float) -> bytes:
    from urllib.request import Request, urlopen

    deadline = time.monotonic() + timeout
    content = io.BytesIO()
    with urlopen(Request(address, headers={"User-Agent": "riskopt"}), timeout=timeout) as response:
        while piece := response.read1(2**16):
            content.write(piece)
            if time.monotonic() > deadline:
                raise TimeoutError
            if content.tell() > MOST_DOWNLOAD_BYTES:
                raise ValueError(f"it is past the limit of {MOST_DOWNLOAD_BYTES:,} bytes")
    return content.getvalue()


def _require_archive(content: bytes, address: str) -> None:
    """Unpacking checks the archive's sums, so only a whole file reaches the cache."""
    try:
        whole = unpacked(content, None)[1] is not None
    except DataError as error:
        raise DataError(f"{address}: {error}") from None
    if not whole:
        raise DataError(f"{address} gave something other than a zip file. Check the name and url.")
