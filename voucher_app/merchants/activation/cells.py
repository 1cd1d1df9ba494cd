"""One cell of an imported file, as a spreadsheet may have rewritten it."""

import re
from contextlib import suppress
from datetime import date
from time import strptime

from voucher_app.core.web.downloads import safe_cell
from voucher_app.merchants.refusals import Invalid

UNLIMITED = "unlimited"

_EDGES = re.compile(
    r"^[\s\ufeff\u200b-\u200f]+|(?<![\s\ufeff\u200b-\u200f])[\s\ufeff\u200b-\u200f]+$"
)
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.I)
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|المجموع|الإجمالي", re.I)
_DAY = re.compile(r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})(?:[ T](\d{1,2}:\d\d.*))?")


def trim(cell: str) -> str:
    """Without what surrounds the value: spaces, and the marks that keep it from being a formula."""
    cell = _EDGES.sub("", cell)
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        return kept[1]
    return cell[1:] if safe_cell(cell[1:]) == cell else cell


def read(column: str, text: str) -> str | None:
    if "\ufffd" in text or "\x00" in text:
        raise Invalid.at(column, "A character is unreadable. Save the file as CSV UTF-8.")
    if column == "code" and _SCIENTIFIC.fullmatch(text):
        raise Invalid.at(column, "A spreadsheet has rounded this code. Format the column as text.")
    if column in ("code", "name") and _TOTAL.fullmatch(text):
        raise Invalid.at(column, "This looks like a row of totals. Remove it.")
    if column == "max_uses" and text.lower() == UNLIMITED:
        return None
    if column in ("starts_at", "expires_at"):
        return _as_iso(column, text)
    return text


def _as_iso(column: str, text: str) -> str:
    for order in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"):
        with suppress(ValueError):
            return date(*strptime(re.sub("[-,.]", " ", text), order)[:3]).isoformat()
    written = _DAY.fullmatch(text)
    if not written or not (len(written[1]) == 4 or len(written[3]) == 4):
        return text
    first, second, last = map(int, written.groups()[:3])
    orders = (
        [(first, second, last)] if first > 31 else [(last, first, second), (last, second, first)]
    )
    days = sorted({day for order in orders if (day := _find_day(*order))})
    if len(days) > 1:
        raise Invalid.at(column, f"{text} could be {days[0]} or {days[1]}. Write the one you mean.")
    if not days:
        return text
    # Spreadsheets add midnight to a date that had no time.
    time = written[4] or "0:00"
    if re.fullmatch(r"0?0:00(:00)?", time):
        return days[0].isoformat()
    return f"{days[0]} {'0' * (time[1] == ':')}{time}"


def _find_day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
