"""Which column holds the codes, and which the dates."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from string import ascii_uppercase

from voucher_app.sheets.cells import SCIENTIFIC, is_prose, is_token, shown
from voucher_app.sheets.dates import is_date
from voucher_app.vending.stock.reader import headings
from voucher_app.vending.stock.reader.results import EVERY, Choices, Option, Question
from voucher_app.vending.stock.reader.table import Table

MAX_OFFERED = 30
# Row numbers, prices and e-mail addresses.
NEVER_A_CODE = re.compile(r"[1-9]\d{0,2}|[$€£]? ?\d{1,5}[.,]\d\d? ?[$€£]?|[$€£]\d+|\S+@\S+\.\w+")


@dataclass(frozen=True)
class Columns:
    # None reads every cell as a code.
    code: int | None
    expiry: int | None = None
    last_exam: int | None = None


def choose_columns(table: Table, choices: Choices) -> Columns:
    code = _chosen(table, choices.column) if choices.column else _guess(table, choices.pasted)
    if code is None or choices.ignore_file_dates:
        return Columns(code)
    return Columns(code, *_date_columns(table, code))


def likely_columns(table: Table) -> list[int]:
    """The columns whose values could be codes."""
    return [column for column in range(table.width) if _could_be_codes(table.values(column))]


def named_columns(table: Table) -> list[int]:
    """The columns whose headings most surely name the codes."""
    ranks = [headings.code_rank(heading) for heading in table.header]
    return [column for column, rank in enumerate(ranks) if rank and rank == max(ranks)]


def dated_columns(table: Table) -> list[int]:
    return [column for column in range(table.width) if _most(table.values(column), is_date)]


def describe(table: Table, column: int) -> str:
    heading = table.heading(column)
    return f"column {column + 1}" + (f", “{shown(heading)}”" if heading else "")


def options(table: Table) -> list[Option]:
    filled = [column for column in range(table.width) if table.values(column)][:MAX_OFFERED]
    offered = [
        Option(
            str(column + 1),
            "C" + describe(table, column)[1:],
            ", ".join(map(shown, table.values(column)[:3])),
        )
        for column in filled
    ]
    return [*offered, Option(EVERY, "Every cell is a code")]


def _guess(table: Table, pasted: bool) -> int | None:
    filled = [column for column in range(table.width) if table.values(column)]
    likely, named = likely_columns(table), named_columns(table)
    if len(named) == 1:
        [column] = named
        # "Code" may head the product's code, or a line of codes between commas.
        rivals = [other for other in likely if other != column]
        unnamed = len(table.header) == 1 and any(_most(table.values(r), is_token) for r in rivals)
        outdone = table.values(column) and column not in likely and rivals
        if not unnamed and not (outdone and len(set(table.values(column))) < len(table.sample)):
            return column
    elif len(filled) <= 1:
        return filled[0] if filled else 0
    elif not table.header and _is_list(table, filled, likely, pasted):
        return None
    elif len(likely) == 1 and (not named or likely[0] in named):
        # Among pasted codes, whatever stands beyond a comma may be a code too, unless it is a date.
        between_commas = pasted and not table.header and table.sheet.separator != "\t"
        if not between_commas or set(filled) <= {*likely, *dated_columns(table)}:
            return likely[0]
    raise Question("column", "Which column holds the codes?", options(table))


def _is_list(table: Table, filled: list[int], likely: list[int], pasted: bool) -> bool:
    """Codes between commas, rather than columns."""
    if pasted and table.sheet.separator != "\t" and likely == filled:
        return True
    if len(table.sample) > 1:
        return False
    cells = [cell for cell in table.sample[0][1] if cell]
    if any(is_date(cell) or is_prose(cell) for cell in cells):
        return False
    # "ASCS,7HQ2M9XKD4" may as well be one row of a table.
    return len(cells) > 3 or pasted or min(map(len, cells)) * 2 > max(map(len, cells))


def _could_be_codes(values: list[str]) -> bool:
    if any(map(SCIENTIFIC.fullmatch, values)):
        return True  # They were, and the refusal should say what became of them.
    different = len(set(values))
    if different * 2 <= len(values):
        return False
    if different < len(values) and not any(map(is_token, values)):
        return False  # A category, such as the exam's name.
    return not _most(
        values,
        lambda value: bool(NEVER_A_CODE.fullmatch(value)) or is_date(value) or is_prose(value),
    )


def _most(values: list[str], test: Callable[[str], bool]) -> bool:
    return sum(map(test, values)) * 2 > len(values)


def _chosen(table: Table, answer: str) -> int | None:
    wanted = answer.strip().casefold()
    names = [heading.casefold() for heading in table.header]
    numbers = [str(column + 1) for column in range(table.width)]
    for spellings in (numbers, names, list(ascii_uppercase[: table.width].casefold())):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
    if wanted == EVERY:
        return None
    message = f"“{shown(answer)}” does not name one column of this file. Which holds the codes?"
    raise Question("column", message, options(table))


def _date_columns(table: Table, code: int) -> tuple[int | None, int | None]:
    if not table.header:
        dated = (column for column in dated_columns(table) if column != code)
        return next(dated, None), next(dated, None)
    others = [(column, name) for column, name in enumerate(table.header) if column != code]
    expiries = [column for column, name in others if headings.names_expiry(name)]
    exams = [column for column, name in others if headings.names_last_exam(name)]
    # "Exam expiry" is the expiry, unless another column is.
    expiry = next(iter([column for column in expiries if column not in exams] + expiries), None)
    return expiry, next((column for column in exams if column != expiry), None)
