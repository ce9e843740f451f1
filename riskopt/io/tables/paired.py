"""A column of dates beside each series, as Bloomberg saves them, put on one calendar."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any

from riskopt.data.cells import words
from riskopt.data.cells.dates import are_serials, is_date, parse_dates
from riskopt.data.cells.numbers import is_missing, is_number, is_word
from riskopt.errors import DataError
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.source import require_size

_SAMPLE_ROWS = 40
_MOST_FIELDS = 30


def on_one_calendar(grid: Grid, hints: Hints) -> Grid:
    """The grid with one column of dates, if it has one before each series; else as it is."""
    sample = [grid.cells(row) for row in range(min(len(grid), _SAMPLE_ROWS))]
    width = max(map(len, sample), default=0)
    if len(_date_columns(sample, min(width, _MOST_FIELDS))) < 2:
        return grid
    tops = _date_columns(sample, width)
    top, starts = min(tops.values()), list(tops)
    spans = [range(start + 1, stop) for start, stop in pairwise([*starts, width])]
    if not any(is_number(cell) for cells in sample[top:] for cell in cells[spans[-1].start :]):
        spans = [range(start + 1, stop) for start, stop in pairwise([-1, *starts])]  # dates last
    if not _are_series(sample, top, starts, spans):
        return grid
    # Bloomberg's formula sits in the first date's cell, and shows an error without the add-in.
    top -= top > 0 and at(sample[top - 1], starts[0]).startswith("#NAME")
    header = [_header_row(cells, starts, spans) for cells in sample[:top] if any(cells)]
    stated = [cells for cells in header[:-1] if words.key(cells[0]) in (*words.TICKER, "security")]
    header = [stated[0], header[-1]] if stated else header
    entries, doubts = _entries(grid, top, starts, spans)
    cells = list(dict.fromkeys(cell for cell, *_ in entries))
    first_rows = {cell: row for cell, row, *_ in reversed(entries)}
    stamps, _ = parse_dates(cells, hints.dayfirst, lambda i: grid.place(first_rows[cells[i]]))
    stamp_of = dict(zip(cells, map(str, stamps), strict=True))
    require_size(len(cells), width)
    places = list(accumulate(map(len, spans), initial=1))
    rows: dict[tuple[str, int], list[Any]] = {}
    for cell, _, series, values in entries:
        # A date that a series repeats gets another row, for the usual check on such rows.
        place, copy = places[series], 0
        while (row := rows.get((stamp_of[cell], copy))) and row[place] is not None:
            copy += 1
        if row is None:
            row = rows[stamp_of[cell], copy] = [stamp_of[cell], *[None] * sum(map(len, spans))]
        row[place : place + len(values)] = values
    table = [*header, *rows.values()]
    joined = grid.rebuilt(table, lambda row: f"The row of {str(table[row][0])[:10]}")
    joined.doubts = doubts
    return joined


def _date_columns(sample: list[list[str]], width: int) -> dict[int, int]:
    """The columns that hold a run of different dates, and the row on which each run starts."""
    found = {}
    for column in range(width):
        cells = [at(row, column) for row in sample]
        # Under Bloomberg's "Start date" and "End date" comes the heading, and then the run.
        rows = [i for i, cell in enumerate(cells) if is_date(cell) or is_number(cell)]
        words_at = [
            i
            for i, cell in enumerate(cells[: max(rows, default=0)])
            if is_word(cell) and i not in rows
        ]
        rows = [i for i in rows if i > max(words_at, default=-1)]
        run = [cells[i] for i in rows]
        dated = all(map(is_date, run)) or (len(run) > 2 and are_serials(run))
        if len(run) > 1 and dated and 2 * len(set(run)) > len(run) + 1:
            found[column] = rows[0]
    return found


def _are_series(sample: list[list[str]], top: int, starts: list[int], spans: list[range]) -> bool:
    """Whether numbers follow each column of dates. A long table may also have several dates."""
    body = sample[top:]
    labels = {words.key(cell) for cell in (sample[top - 1][1:] if top else [])}
    before = {
        cell
        for cells in body
        for cell in cells[: min(starts[0], spans[0].start)]
        if not is_missing(cell)
    }
    if labels.intersection(words.TICKER) or not all(map(str.isdecimal, before)):
        return False
    valued = [[c for c in span if any(is_number(at(row, c)) for row in body)] for span in spans]
    if not all(valued):
        return False
    # "Open time" and "Close time" among one asset's fields head no series.
    above = [
        words.key(at(sample[top - 1], c)) if top else ""
        for c in range(max(spans[-1].stop, starts[-1] + 1))
    ]
    dates = {above[start].rstrip("0123456789") for start in starts}
    fields = {tuple(above[column] for column in columns) for columns in valued}
    single = all(len(columns) == 1 for columns in valued)
    apart = words.FIELDS.isdisjoint(above[columns[0]] for columns in valued)
    return (single and apart) or (top > 0 and (len(dates) == 1 or len(fields) == 1))


def _header_row(cells: list[str], starts: list[int], spans: list[range]) -> list[str]:
    """A name that stands above a series' dates moves above its values."""
    labels = [at(cells, start) for start in starts]
    row = [labels[0]]
    for label, span in zip(labels, spans, strict=True):
        above = [at(cells, column) for column in span]
        if not any(above) and any(labels[1:]) and words.key(label) not in words.DATE:
            row[0], above[0] = "", label
        row += above
    return row


def _entries(
    grid: Grid, top: int, starts: list[int], spans: list[range]
) -> tuple[list[tuple[str, int, int, list[Any]]], list[str]]:
    """Each date's text, row, series and values; and warnings on values that have no date."""
    entries, undated = [], []
    for row in range(top, len(grid)):
        cells, values = grid.cells(row), grid.values(row)
        for series, (start, span) in enumerate(zip(starts, spans, strict=True)):
            cell = at(cells, start)
            if is_date(cell) or (cell.isdecimal() and len(cell) in (5, 6, 8)):
                entries.append((cell, row, series, list(values[span.start : span.stop])))
            elif any(map(is_number, cells[span.start : span.stop])):
                undated.append((row, series, cell))
    last = {series: row for _, row, series, _ in entries}
    for row, series, cell in undated:
        if (top < row < last[series] or row > last[series] + 1) and words.key(
            cell
        ) not in words.SUMMARY:
            raise DataError(
                f"{grid.place(row)} has {repr(cell[:60]) if cell else 'nothing'} in column "
                f"{starts[series] + 1}, where a date should be. Correct the row, or remove it."
            )
    places = dict.fromkeys(grid.place(row) for row, *_ in undated)
    return entries, [f"{place} has a value with no date, which was left out." for place in places]
