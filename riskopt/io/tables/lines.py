"""Text by line number, without a second copy of a large file."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from riskopt.io.tables.source import require_size

_OPEN_QUOTE = re.compile(rb'(?:^|[,;\t|])"[^"]*$')
_MOST_LINES_IN_A_CELL = 20


class Lines:
    """UTF-8 text, and where each line starts."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        if len(data) > 2**27:
            require_size(data.count(b"\n"), 0)
        self._starts = [0]
        while start := data.find(b"\n", self._starts[-1]) + 1:
            self._starts.append(start)
        if self._starts[-1] < len(data):
            self._starts.append(len(data))
        if b'"' in data:
            self._join_quoted()

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, row: int) -> str:
        return self._bytes(row).decode()

    def start_of(self, row: int, size: int) -> str:
        """The first bytes of a line."""
        start = self._starts[row]
        return self.data[start : min(start + size, self._starts[row + 1])].decode(errors="ignore")

    def stream(self, header: str, rows: Sequence[int]) -> io.BufferedReader:
        """A header and some of the lines, as a file for pandas."""
        return io.BufferedReader(_Stream(self._pieces(header, rows)))

    def _bytes(self, row: int) -> bytes:
        return self.data[self._starts[row] : self._starts[row + 1]]

    def _pieces(self, header: str, rows: Sequence[int]) -> Iterator[memoryview]:
        yield memoryview(f"{header}\n".encode())
        for run in np.split(np.asarray(rows), np.flatnonzero(np.diff(rows) != 1) + 1):
            yield memoryview(self.data)[self._starts[run[0]] : self._starts[run[-1] + 1]]

    def _join_quoted(self) -> None:
        """Make one line of a row with a line break inside quotes. Later lines keep their place."""
        for row in range(len(self)):
            line = self._bytes(row)
            if line.count(b'"') % 2 and _OPEN_QUOTE.search(line.replace(b'""', b"")):
                for end in range(row + 1, min(row + _MOST_LINES_IN_A_CELL, len(self))):
                    if self._bytes(end).count(b'"') % 2:
                        self._starts[row + 1 : end + 1] = [self._starts[row]] * (end - row)
                        break


class _Stream(io.RawIOBase):
    def __init__(self, pieces: Iterator[memoryview]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or next(self._pieces, self._rest)
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
