"""Creating activation codes from a CSV file: every row, or none."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from voucher_app.core.storage import audit
from voucher_app.core.web.filters import plural
from voucher_app.merchants.activation import cells
from voucher_app.merchants.activation.creating import MOST_AT_ONCE, InvalidDrafts, create_codes
from voucher_app.merchants.activation.models import ActivationCode
from voucher_app.merchants.inputs.schemas import CodeTermsSchema
from voucher_app.merchants.inputs.typed_text import load
from voucher_app.merchants.refusals import Invalid
from voucher_app.sheets.text import Row, TooLarge, Unreadable, delimited

COLUMNS = (
    *("code", "name", "description", "notes"),
    *("plan_id", "granted_modules", "granted_premium_features"),
    *("branch_limit", "user_limit", "device_limit", "max_uses"),
    *("starts_at", "expires_at", "is_active", "metadata"),
)
# An export has these too. They are history, so an import leaves them aside.
FIGURES = ("id", "status", "used_count", "held_count", "created_at", "last_used_at")
OTHER_NAMES = {
    "activation_code": "code",
    "plan": "plan_id",
    "modules": "granted_modules",
    "premium_features": "granted_premium_features",
    "maximum_uses": "max_uses",
    "starts_on": "starts_at",
    "starts": "starts_at",
    "expires_on": "expires_at",
    "expires": "expires_at",
    "active": "is_active",
}
PROBLEMS_SHOWN = 100


class BadRows(Unreadable):
    def __init__(self, by_row: dict[int, Invalid]) -> None:
        super().__init__(f"Nothing was imported. Mend {plural(len(by_row), 'row')} and try again.")
        self.problems = [
            (row, column, " ".join(sentences))
            for row, invalid in by_row.items()
            for column, sentences in invalid.fields.items()
        ][:PROBLEMS_SHOWN]


def import_codes(text: str, actor: audit.Actor) -> list[ActivationCode]:
    drafts = read_drafts(text)
    try:
        return create_codes(list(drafts.values()), actor)
    except InvalidDrafts as invalid:
        rows = list(drafts)
        raise BadRows({rows[place]: found for place, found in invalid.problems.items()}) from None


def read_drafts(text: str) -> dict[int, dict[str, Any]]:
    """Each row's values, by the number that a spreadsheet shows beside it."""
    rows = _filled_rows(text)
    header = _find_header(rows)
    schema, drafts, problems = CodeTermsSchema(), {}, {}
    for count, (number, row) in enumerate(rows, 1):
        if count > MOST_AT_ONCE:
            raise TooLarge(f"A file can hold at most {MOST_AT_ONCE:,} codes. Split it.")
        if _as_header(row)[: len(header)] == header:
            continue
        try:
            drafts[number] = load(schema, _by_column(header, row))
        except Invalid as invalid:
            problems[number] = invalid
    if problems:
        raise BadRows(problems)
    if not drafts:
        raise Unreadable("The file has headings but no codes.")
    return drafts


def _filled_rows(text: str) -> Iterator[Row]:
    for number, row in delimited(text).rows():
        trimmed = [cells.trim(cell) for cell in row]
        if any(trimmed):
            yield number, trimmed


def _as_header(row: list[str]) -> list[str]:
    names = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in row]
    return [OTHER_NAMES.get(name, name) for name in names]


def _find_header(rows: Iterator[Row]) -> list[str]:
    """The first row that names a column. A title may stand above it."""
    for number, row in rows:
        header = _as_header(row)
        if not set(header) & set(COLUMNS):
            continue
        for name, written in zip(header, row, strict=True):
            # Skipping a misspelt limit would grant more than was meant.
            if name and name not in (*COLUMNS, *FIGURES):
                raise Unreadable(f"Row {number}: rename or remove the column “{written[:40]}”.")
            if name and header.count(name) > 1:
                raise Unreadable(f"Row {number} has the column {name} twice.")
        return header
    raise Unreadable("No row names the columns. Put a heading such as code above the codes.")


def _by_column(header: list[str], row: list[str]) -> dict[str, Any]:
    named = dict(zip_longest(header, row, fillvalue=""))
    if any(cell and not name for name, cell in zip_longest(header, row)):
        raise Invalid.at(
            "(no heading)", "A value is under no heading. Is a quotation mark missing?"
        )
    return {
        name: cells.read(name, text) for name, text in named.items() if text and name in COLUMNS
    }
