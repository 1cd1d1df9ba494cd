"""The one pass over every row, which gathers the codes and what is wrong with them."""

import re
from collections.abc import Iterator
from itertools import dropwhile

from voucher_app.sheets import limits as file_limits
from voucher_app.sheets.cells import (
    RULE,
    TOTAL,
    clean,
    is_plain,
    is_prose,
    is_token,
    shown,
)
from voucher_app.sheets.dates import without_time
from voucher_app.sheets.text import SPLIT_IT, Row, TooLarge
from voucher_app.vending.stock.reader import headings, limits
from voucher_app.vending.stock.reader.columns import Columns
from voucher_app.vending.stock.reader.results import MAX_LISTED, Reading, place
from voucher_app.vending.stock.reader.table import Table, cell_at

# The expiry and the last exam day as the file spells them.
Spelt = tuple[str, str]

UNUSUAL = re.compile(r"[ ,;<>*\"'`]|\.0$|^[^\w]+$|^n/a$", re.I)
# The one way in which a code ordinarily has spaces: ABCD EFGH 1234.
GROUPED = re.compile(r"\w{2,5}( \w{2,5})+")
# A file this broken will not be mended row by row, so the rest is not worth the wait.
ENOUGH_PROBLEMS = 50 * MAX_LISTED


class Collector:
    def __init__(self, reading: Reading, code_page: str | None) -> None:
        self.reading = reading
        self.code_page = code_page
        self.seen: set[str] = set()
        self.sheet_name = ""

    def collect(self, table: Table, columns: Columns, chosen: bool) -> list[Spelt]:
        """Add a table's codes to the reading, and return their dates, still to be parsed."""
        reading, seen = self.reading, self.seen
        header = {cell.casefold() for cell in table.header if cell}
        not_codes = (headings.USUAL | header | {"total"}) if columns.code is not None else header
        dated = columns.expiry is not None or columns.last_exam is not None
        spellings: dict[Spelt, Spelt] = {}
        spelt: list[Spelt] = []
        for number, cells, code in self._candidates(table, columns.code, chosen):
            key = code.casefold()  # As the pool compares them.
            if key in seen:
                self._repeated()
            elif key in not_codes:
                self._warn(number, code, "Left out: this is a heading or a total, not a code.")
            else:
                seen.add(key)
                reading.codes.append(code)
                reading.rows.append(number)
                if dated:
                    pair = (_date_cell(cells, columns.expiry), _date_cell(cells, columns.last_exam))
                    spelt.append(spellings.get(pair) or _remember(spellings, pair))
                if len(seen) > limits.MAX_CODES:
                    raise TooLarge(f"The file has more than {limits.MAX_CODES:,} codes. {SPLIT_IT}")
        return spelt

    def _candidates(
        self, table: Table, column: int | None, chosen: bool
    ) -> Iterator[tuple[int, list[str], str]]:
        values = table.values(column or 0)
        codes_have_spaces = sum(" " in value for value in values) * 2 > len(values)
        lone_column = table.width == 1 and not chosen
        for number, cells in _data_rows(table):
            if column is None:
                found = cells
            elif column < len(cells) and cells[column]:
                found = [cells[column]]
            else:
                found = [""] if any(cells) else []
            for cell in found:
                code = cell if is_plain(cell) else self._examine(number, cell, codes_have_spaces)
                if code is None:
                    continue
                if not code:
                    if column is not None and clean("".join(cells)):
                        self._warn(number, "", "Left out: this row has no code.")
                elif len(cells) == 1 or column is None or self._fits(number, cells, lone_column):
                    yield number, cells, code
            if self.reading.problems.count > ENOUGH_PROBLEMS:
                self.reading.notes.append(f"Reading stopped at row {number}: too many problems.")
                return

    def _examine(self, number: int, cell: str, codes_have_spaces: bool) -> str | None:
        """The cleaned code, "" for a blank, or None for a cell that has been reported."""
        code = clean(cell)
        if not code or is_plain(code):
            return code
        if RULE.fullmatch(code):
            return None
        if TOTAL.fullmatch(code) or (is_prose(code, words=3) and not codes_have_spaces):
            self._warn(number, code, "Left out: this reads as a remark or a total, not a code.")
            return None
        if fault := limits.fault_of(code):
            self.reading.problems.add(place(number, self.sheet_name), shown(code), fault)
            return None
        if self.code_page and not code.isascii():
            message = f"The file does not name its encoding and was read as {self.code_page}."
            self._warn(number, code, f"{message} Check these letters, or save it as CSV UTF-8.")
        elif UNUSUAL.search(code) and not (codes_have_spaces and GROUPED.fullmatch(code)):
            self._warn(number, code, "Unusual for a code. It is taken exactly as it stands.")
        return code

    def _fits(self, number: int, cells: list[str], lone_column: bool) -> bool:
        if lone_column and any(is_token(clean(cell)) for cell in cells[1:]):
            self.reading.problems.add(
                place(number, self.sheet_name),
                shown(", ".join(cells[:5])),
                "This row has several values, unlike those above. Choose a column, or every cell.",
            )
            return False
        if cells[0][:5].casefold() == "total" and TOTAL.fullmatch(clean(cells[0])):
            self._warn(number, cells[0], "Left out: this is a heading or a total, not a code.")
            return False
        return True

    def _repeated(self) -> None:
        self.reading.repeats += 1
        if self.reading.repeats > limits.MAX_CODES:
            raise TooLarge(f"The file has more than {limits.MAX_CODES:,} repeats. {SPLIT_IT}")

    def _warn(self, number: int, value: str, message: str) -> None:
        self.reading.warnings.add(place(number, self.sheet_name), shown(value), message)


def _data_rows(table: Table) -> Iterator[Row]:
    last_above = table.above[-1][0] if table.above else 0
    return dropwhile(lambda row: row[0] <= last_above, table.sheet.rows())


def _date_cell(cells: list[str], column: int | None) -> str:
    return "" if column is None else without_time(cell_at(cells, column)[:80])


def _remember(spellings: dict[Spelt, Spelt], pair: Spelt) -> Spelt:
    if len(spellings) == file_limits.MAX_DIFFERENT_DATES:
        raise TooLarge(f"The file has over {len(spellings):,} different dates. {SPLIT_IT}")
    spellings[pair] = pair
    return pair
