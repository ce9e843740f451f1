"""Finds the tables in a grid, among titles, notes and footers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from riskopt.data.cells import words
from riskopt.data.cells.dates import are_serials, first_of_dates, is_date
from riskopt.data.cells.numbers import is_fraction, is_missing, is_number, is_word
from riskopt.errors import DataError
from riskopt.io.tables.grid import Grid, at

_MOST_TITLES = 20
_SAMPLE_ROWS = 300
_SAMPLE_COLUMNS = 30


@dataclass
class Block:
    """One table: the rows above it, its rows of data, and any undated row at either end."""

    grid: Grid
    date_column: int | None
    head: list[list[str]]
    rows: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    sideways: int = 0
    """In a table with a row an asset, the column of the first date."""

    @property
    def title(self) -> str:
        """The text just above the header, if any."""
        filled = [row for row in self.head if any(row)]
        if len(filled) < 2:
            return ""
        return " ".join(cell for cell in filled[-2] if cell)


def find_blocks(grid: Grid) -> list[Block] | None:
    """Every table in the grid, from the top; None when it has none."""
    if sideways := _on_its_side(grid):
        return [sideways]
    column = _date_column(grid)
    if grid.header_rows is not None:
        head = [grid.cells(row) for row in range(grid.header_rows)]
        rows = list(range(grid.header_rows, len(grid)))
        return [Block(grid, column, head, rows)] if rows else None
    blocks: list[Block] = []
    between: list[int] = []
    for row in range(len(grid)):
        if not _is_data(grid, row, column, under_data=bool(blocks) and not between):
            between.append(row)
            continue
        if not blocks or (between and _starts_table(blocks[-1], between)):
            blocks.append(Block(grid, column, [grid.cells(above) for above in between[-100:]]))
            _check_header(blocks[-1], between)
        blocks[-1].rows.append(row)
        between = []
    if blocks:
        _check_footer(blocks[-1], between)
    for block in blocks:
        _reclaim_header(block)
    # "Rows,250" or a date among the titles has the shape of data.
    while len(blocks) > 1 and _is_preamble(blocks[0]):
        blocks.pop(0)
    return [block for block in blocks if block.rows] or None


def _on_its_side(grid: Grid) -> Block | None:
    """A table with dates along the top and a row an asset, whatever stands before the dates."""
    for top in range(min(len(grid) - 1, _MOST_TITLES)):
        cells = grid.cells(top)
        start = first_of_dates(cells)
        if start is None or is_date(cells[0]):
            if any(map(is_fraction, cells[1:])) and any(map(is_date, cells[:_SAMPLE_COLUMNS])):
                return None
            continue
        below = [grid.cells(row) for row in range(top + 1, min(top + _MOST_TITLES, len(grid)))]
        labels = [next(filter(None, row)) for row in below if any(map(is_number, row[start:]))]
        # Bloomberg and Datastream also state each series' first date in a row above it.
        if labels and not any(map(is_date, labels)) and not are_serials(labels):
            rows = [row for row in range(top + 1, len(grid)) if _is_series(grid, row, cells, start)]
            return Block(grid, None, [cells], rows, sideways=start) if rows else None
    return None


def _is_series(grid: Grid, row: int, header: list[str], start: int) -> bool:
    cells = grid.cells(row)
    label = next(filter(None, cells), "")
    summary = words.key(label) in words.SUMMARY or label.startswith("# ")
    return cells != header and not summary and any(map(is_number, cells[start:]))


def _date_column(grid: Grid) -> int | None:
    """The column in which most rows of numbers have a date."""
    votes: Counter[int | None] = Counter()
    for row in range(min(len(grid), _SAMPLE_ROWS)):
        cells = grid.cells(row)
        cells = cells[:_SAMPLE_COLUMNS] + [""] * len(cells[_SAMPLE_COLUMNS:-1]) + cells[30:][-1:]
        dated = next((i for i, cell in enumerate(cells) if cell and is_date(cell)), None)
        others = [cell for i, cell in enumerate(cells) if cell and i != dated]
        if any(map(is_number, others)) or (dated == 0 and not any(map(is_word, others))):
            votes[dated] += 1
        if votes[dated] > (40 if len(cells) < 200 else 5):
            break
    undated = votes.pop(None, 0)
    return votes.most_common(1)[0][0] if votes and 2 * votes.total() >= undated else None


def _is_data(grid: Grid, row: int, column: int | None, under_data: bool) -> bool:
    if column is not None:
        cell = grid.cell(row, column)
        return is_date(cell) or (under_data and re.fullmatch(r"\d{5}|\d{8}", cell) is not None)
    first = grid.cell(row, 0)
    if is_number(first):
        return True
    rest = grid.cells(row)[1:]
    if (first.startswith("#") and not is_missing(first)) or words.key(first) in words.SUMMARY:
        return False
    if any(map(is_number, rest)):
        return (
            under_data or not any(map(is_word, rest)) or any("." in c for c in rest if is_number(c))
        )
    return under_data and any([first, *rest]) and all(map(is_missing, [first, *rest]))


def _starts_table(block: Block, between: list[int]) -> bool:
    """Whether these rows head a new table. If not, they must hold nothing that would be lost."""
    grid = block.grid
    filled = {row: cells for row in between if any(cells := grid.cells(row))}
    if all(cells in block.head for cells in filled.values()):
        return False
    last = list(filled.values())[-1]
    header = any(last[1:]) and not _holds_values(last)
    if any(last[1:]) and _is_preamble(block):
        return True
    if header and len(filled) < len(between) and not last[0].startswith("#"):
        return True
    alone = not any(grid.cells(block.rows[0])[1:])
    for row, cells in filled.items():
        note = cells[0].startswith("#") and not is_missing(cells[0])
        if not (note or cells in block.head or all(map(is_missing, cells))) and (
            alone or any(cells[1:]) or cells[0][:1].isdigit()
        ):
            raise _stray(block, row)
    return False


def _check_header(block: Block, above: list[int]) -> None:
    """A first row whose date is blank or mistyped is not a header."""
    if block.date_column is None or not above or not _holds_values(cells := block.head[-1]):
        return
    label = at(cells, block.date_column)
    if words.key(label) in words.DATE + words.TICKER + words.NAME + words.DESCRIPTOR:
        return
    codes = all(cell.isdecimal() for cell in cells if is_number(cell))
    headed = len(block.head) > 1 and sum(map(bool, block.head[-2])) >= sum(map(bool, cells))
    if label[:1].isdigit() or (
        headed and (not codes or words.FIELDS.isdisjoint(map(words.key, block.head[-2])))
    ):
        _skip(block, above[-1])
        block.head.pop()


def _check_footer(block: Block, footer: list[int]) -> None:
    """A last row whose date is blank or mistyped is not a footer."""
    for row in footer:
        cells = block.grid.cells(row)
        label = at(cells, block.date_column or 0)
        summary = words.key(label) in words.SUMMARY or label.endswith(":")
        garbled = is_missing(label) or any(map(str.isdigit, label))
        if _holds_values(cells) and not summary and (garbled or row == block.rows[-1] + 1):
            _skip(block, row)


def _skip(block: Block, row: int) -> None:
    """One row at each end may lack a date, as a live quote does. A mistyped date is an error."""
    label = block.grid.cell(row, block.date_column or 0)
    undated = re.fullmatch(r"\D*(\d\d?:\d\d(:\d\d)?\D*)?", label)
    second = block.rows and any(stray > block.rows[-1] for stray in block.strays)
    if block.date_column is None or not undated or second:
        raise _stray(block, row)
    block.strays.append(row)


def _holds_values(cells: list[str]) -> bool:
    """Numbers beside a short label. A sentence with a comma in it is not that."""
    if not cells:
        return False
    numbers = sum(map(is_number, cells[1:]))
    sentence = len(cells[0]) > 25 or re.match(r"\D+(: |\s\D+\s)|©|Copyright|#\s", cells[0])
    return numbers > 0 and numbers >= sum(map(is_word, cells[1:])) and not sentence


def _stray(block: Block, row: int) -> DataError:
    column = block.date_column
    cell = block.grid.cell(row, column or 0)[:60]
    wanted = "a number" if column is None else "a date"
    return DataError(
        f"{block.grid.place(row)} has {repr(cell) if cell else 'nothing'} where {wanted} should "
        "be. Correct the row, or remove it."
    )


def _is_preamble(block: Block) -> bool:
    if len(block.rows) > 10:
        return False
    rows = [block.grid.cells(row) for row in block.rows]
    if not any(is_number(cell) for cells in rows for cell in cells[1:]):
        return True
    return not any(any(cells[1:]) for cells in block.head) or all(
        is_word(cells[0]) and not is_date(cells[0]) and not any(cells[2:]) for cells in rows
    )


def _reclaim_header(block: Block) -> None:
    """Names such as 0700 make a header look like data, in a table with no dates to tell it by."""
    if block.date_column is not None or len(block.rows) < 2:
        return
    first, second = (block.grid.cells(row) for row in block.rows[:2])
    above = next((cells for cells in reversed(block.head) if any(cells)), [])
    if sum(map(bool, above)) >= max(sum(map(bool, first)) - 1, 1 + (len(first) > 1)):
        return
    names = [cell for cell in first if cell]
    worded = any(is_word(a) and is_number(b) for a, b in zip(first, second, strict=False))
    codes = all(re.fullmatch(r"\d{4,}", name) for name in names) and len(set(names)) == len(names)
    fractions = any(re.search("[.,]", cell) for cell in second)
    counted = names == [str(i) for i in range(len(names))]
    unlike = fractions or not first[0] or any(name.startswith("0") for name in names)
    if worded or ((codes or counted) and unlike and not (len(first) == 1 and above)):
        block.head.append(block.grid.cells(block.rows.pop(0)))
