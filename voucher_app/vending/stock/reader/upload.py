"""Reading an upload: bytes to sheets, sheets to tables, tables to codes with their dates."""

from voucher_app.sheets.cells import shown
from voucher_app.sheets.opening import open_sheets
from voucher_app.sheets.text import Unreadable
from voucher_app.vending.stock.reader import columns
from voucher_app.vending.stock.reader.collecting import Collector
from voucher_app.vending.stock.reader.columns import Columns
from voucher_app.vending.stock.reader.results import EVERY, Choices, Reading
from voucher_app.vending.stock.reader.sheet_choice import choose_tables, sheet_options
from voucher_app.vending.stock.reader.table import Table, doubt_first_row, find_table
from voucher_app.vending.stock.reader.validity import add_dates


def read(data: bytes, choices: Choices) -> Reading:
    """The format is told from the content, never from the file's name.

    Raises `Unreadable` for a file that yields nothing, and `Question` where a person must
    decide. Faults of single rows are returned, all together, in the reading.
    """
    sheets = open_sheets(data)
    code_page = sheets[0].code_page if sheets else None
    named = "" if choices.column == EVERY else choices.column.strip()
    tables = [find_table(sheet, choices.first_row, named) for sheet in sheets]
    chosen = choose_tables(tables, choices.sheet)

    reading = Reading(sheet_options=sheet_options(tables) if len(tables) > 1 else [])
    collector = Collector(reading, code_page)
    sources = []
    for table in chosen:
        found = columns.choose_columns(table, choices)
        if not (table.header or choices.first_row or found.code is None):
            doubt_first_row(table, found.code)
        if len(chosen) > 1:
            collector.sheet_name = shown(table.sheet.name)
            reading.sheets.append((len(reading.codes), collector.sheet_name))
        sources.append(_source(table, found))
        reading.notes += _notes(table, found)
        reading.column_options = columns.options(table)
        add_dates(reading, collector.collect(table, found, bool(choices.column)), choices)

    reading.source = "; ".join(sources)
    if others := [shown(t.sheet.name) for t in tables if t.sample and t not in chosen]:
        reading.notes.append(f"Sheets left out: {', '.join(others)}.")
    reading.notes = list(dict.fromkeys(reading.notes))
    if not reading.codes and not reading.problems.count:
        where = f"in {reading.source}" if any(t.header for t in chosen) else "in it"
        raise Unreadable(f"The upload is empty: there are no codes {where}.")
    return reading


def _source(table: Table, found: Columns) -> str:
    source = "every cell" if found.code is None else columns.describe(table, found.code)
    return f"{source} of sheet “{shown(table.sheet.name)}”" if table.sheet.name else source


def _notes(table: Table, found: Columns) -> list[str]:
    notes = []
    for number, cells in table.above:
        role = "the header" if cells is table.header else "a title"
        notes.append(f"Row {number} was read as {role}: {shown(', '.join(filter(None, cells)))}")
    meanings = {found.expiry: "the last day to register", found.last_exam: "the last exam day"}
    for column, meaning in meanings.items():
        if column is not None:
            notes.append(f"The dates in {columns.describe(table, column)} are {meaning}.")
    for column in columns.dated_columns(table):
        if column not in meanings and found.code not in (None, column):
            notes.append(f"The dates in {columns.describe(table, column)} were not used.")
    return notes
