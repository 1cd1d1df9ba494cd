"""The way in for any list that a person brings: `read_table` gives its headings and rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from string import ascii_uppercase
from typing import NamedTuple

from voucher_app.sheets.cells import RULE, cell_at, clean, is_token, plain, shown, words_of
from voucher_app.sheets.dates import DateColumn, is_date
from voucher_app.sheets.opening import open_sheets
from voucher_app.sheets.rows import Sheet
from voucher_app.sheets.text import Unreadable

HEADER_WITHIN = 40
SAMPLE_ROWS = 200
MAX_COLUMNS = 256

_ORDINARY_ROW = re.compile(
    r"\t*+(?:[A-Za-z0-9][A-Za-z0-9 .:@/+-]{0,199}+(?<! )(?:\t++|\Z))++"
).fullmatch


class Line(NamedTuple):
    # As a spreadsheet or an editor numbers it.
    number: int
    # Cleaned, and as many as the table is wide. A workbook's dates read 2037-06-30.
    cells: list[str]
    # The same, but keeping the signs by which `cells.damage_of` knows what a workbook changed.
    raw: list[str]
    hidden: bool = False
    struck: bool = False

    def at(self, column: int | None) -> str:
        return "" if column is None else cell_at(self.cells, column)


class WhichSheet(Unreadable):
    reason = "which_sheet"

    def __init__(self, lead: str, names: list[str]) -> None:
        super().__init__(f"{lead} Choose one of: {', '.join(map(shown, names))}.")
        self.names = names


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    # Empty if the list has no header.
    headings: list[str]
    # The rows above the header.
    titles: list[Line]
    # The first rows of data.
    sample: list[Line]
    width: int
    # The names of the workbook's other sheets that hold something.
    other_sheets: tuple[str, ...] = ()

    @property
    def sheets_not_read(self) -> str:
        """A sentence, or nothing if there are none."""
        names = ", ".join(f"“{shown(name)}”" for name in self.other_sheets)
        return names and f"Only the sheet “{shown(self.sheet.name)}” was read, not {names}."

    def rows(self) -> Iterator[Line]:
        """Every row of data but blank ones and repeats of the header, from the top each time."""
        if self.sample:
            first, header = self.sample[0].number, _padded(self.headings, self.width)
            for line in _lines(self.sheet, self.width):
                if line.number >= first and line.cells != header:
                    yield line

    def values(self, column: int) -> list[str]:
        """What the column holds in the first rows, without blanks."""
        return [value for line in self.sample if (value := line.at(column))]

    def find(self, *names: str) -> int | None:
        """The column under the first of these headings that exactly one column has.

        Case, accents, spaces and punctuation do not count: "ams id" finds AMS_ID and amsId.
        """
        keys = [_key(heading) for heading in self.headings]
        return next((keys.index(key) for key in map(_key, names) if keys.count(key) == 1), None)

    def column(self, answer: str) -> int:
        """The column that a person names by its number from 1, its heading or its letter."""
        column = named_column(self.headings, self.width, answer)
        if column is None:
            known = "; ".join(map(self.describe, range(min(self.width, 30))))
            raise Unreadable(f"“{shown(answer)}” does not name one column. There are: {known}.")
        return column

    def describe(self, column: int) -> str:
        return describe_column(self.headings, column)

    def dates(self, column: int, day_first: bool = False) -> DateColumn:
        """`day_first` counts only where neither this column nor another proves the order."""
        cells = {cell_at(line.raw, column) for line in self.rows()}
        others = (cell for line in self.sample for cell in line.raw)
        return DateColumn(cells, others, day_first)


def read_table(
    content: bytes | str, *, password: str = "", sheet: str = "", expect: Iterable[str] = ()
) -> Table:
    """The table in a file or in pasted text. Raises `Unreadable`, naming the cause.

    `expect` has headings that the caller knows: they tell the header from a block of details
    above it, and the sheet from its neighbours. `sheet` is a person's choice, by name or number.
    """
    sheets = open_sheets(content.encode() if isinstance(content, str) else content, password)
    keys = set(map(_key, expect))
    tables = [_table(each, keys) for each in sheets]
    filled = [table for table in tables if table.sample or table.headings]
    if not filled:
        raise Unreadable("The file is empty.")
    chosen = (
        _named(tables, filled, sheet) if sheet and len(tables) > 1 else _likeliest(filled, keys)
    )
    return replace(chosen, other_sheets=tuple(t.sheet.name for t in filled if t is not chosen))


def _named(tables: list[Table], filled: list[Table], sheet: str) -> Table:
    for number, table in enumerate(tables, 1):
        if sheet.strip().casefold() in (table.sheet.name.casefold(), str(number)):
            return table
    raise WhichSheet(f"There is no sheet “{shown(sheet)}”.", [t.sheet.name for t in filled])


def _likeliest(filled: list[Table], keys: set[str]) -> Table:
    visible = [table for table in filled if not table.sheet.hidden] or filled
    headed = [table for table in visible if _known(table.headings, keys)] or visible
    # A list may go on in a second sheet, without its header.
    likely = [t for t in visible if t in headed or 1 < t.width == headed[0].width]
    if len(likely) > 1:
        raise WhichSheet("Several sheets hold a list.", [table.sheet.name for table in likely])
    return likely[0]


def named_column(headings: list[str], width: int, answer: str) -> int | None:
    wanted = answer.strip().casefold()
    numbers = [str(column + 1) for column in range(width)]
    names = [heading.casefold() for heading in headings]
    for spellings in (numbers, names, list(ascii_uppercase[:width].casefold())):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
    return None


def describe_column(headings: list[str], column: int) -> str:
    heading = cell_at(headings, column)
    return f"column {column + 1}" + (f", “{shown(heading)}”" if heading else "")


def _table(sheet: Sheet, keys: set[str]) -> Table:
    top = list(islice(_lines(sheet, 0), SAMPLE_ROWS))
    at = _header(top, keys)
    titles, headings, data = (
        ([], [], top) if at is None else (top[:at], top[at].cells, top[at + 1 :])
    )
    width = max([len(headings), *(len(line.cells) for line in data)])
    sample = [line._replace(cells=_padded(line.cells, width)) for line in data]
    return Table(sheet, headings, titles, sample, width)


def _lines(sheet: Sheet, width: int) -> Iterator[Line]:
    for number, cells in sheet.rows():
        if len(cells) == width and _needs_no_cleaning(cells):
            yield Line(number, cells, cells, number in sheet.hidden_rows, number in sheet.struck)
            continue
        raw = [clean(cell) for cell in cells[:MAX_COLUMNS]]
        while raw and not raw[-1]:
            raw.pop()
        if not all(RULE.fullmatch(cell) for cell in raw if cell):
            cells = _padded([plain(cell) for cell in raw], width)
            yield Line(number, cells, raw, number in sheet.hidden_rows, number in sheet.struck)


def _needs_no_cleaning(cells: list[str]) -> bool:
    """One look at a whole row, since most rows of a long list are like this."""
    row = "\t".join(cells)
    return bool(_ORDINARY_ROW(row)) and row.count("\t") == len(cells) - 1


def _header(lines: list[Line], keys: set[str]) -> int | None:
    """The row with most expected headings, or else the first full row of words above data."""
    top = lines[:HEADER_WITHIN]
    scores = [
        (_known(line.cells, keys), sum(map(bool, line.cells)))
        if not any(_is_data(cell) and _key(cell) not in keys for cell in line.cells)
        else (0, 0)
        for line in top
    ]
    if scores and max(scores)[0]:
        return scores.index(max(scores))
    usual = sorted(sum(map(bool, line.cells)) for line in lines)[len(lines) // 2 :]
    for at, line in enumerate(top[:-1]):
        if scores[at][1] >= usual[0] and any(map(_is_data, top[at + 1].cells)):
            return at
        if not scores[at][1] and sum(map(bool, line.cells)) >= usual[0] and not _is_title(line):
            break
    return None


def _is_title(line: Line) -> bool:
    lead = next(filter(None, line.cells))
    return lead.endswith(":") or (
        sum(map(bool, line.cells)) == 1 and lead.count(" ") > 1 and "@" not in lead
    )


def _is_data(cell: str) -> bool:
    numbered_heading = re.fullmatch(r"[^\W\d][a-z_]{3,}\d", cell)
    return (is_token(cell) and not numbered_heading) or is_date(cell) or "@" in cell


def _known(cells: list[str], keys: set[str]) -> int:
    return len(keys.intersection(_key(cell) for cell in cells if cell))


def _key(heading: str) -> str:
    return "".join(words_of(heading))


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))
