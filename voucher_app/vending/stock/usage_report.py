"""Reading what a supplier's report says of each code."""

import re
from datetime import date
from functools import cache
from typing import NamedTuple

from voucher_app.sheets import states
from voucher_app.sheets.cells import words_of
from voucher_app.sheets.dates import is_date
from voucher_app.sheets.tables import Line
from voucher_app.vending.lists.asking import Role
from voucher_app.vending.lists.reading import CODE, EXPIRY, OfficeList, is_moment, is_stray

_SAYS_USED = re.compile(r"(?i)(?<![a-z])(used|redeemed|redemption|consumed)(?![a-z])").search

STATUS = Role(
    "status", "Status", "current state, voucher status, status, state, used, redeemed, is used",
    re.compile(r"(?i)status").search,
)  # fmt: skip
USED_ON = Role(
    "used_on", "Day of use",
    "used on, used at, date used, used date, use date, usage date, redeemed on, redeemed at, "
    "date redeemed, redeemed date, redemption date, registration date, date registered, "
    "exam date, test date, date",
    lambda heading: _SAYS_USED(heading) and "date" in words_of(heading),
)  # fmt: skip
ROLES = (CODE, STATUS, USED_ON, EXPIRY)
MEANINGS = {"used": "The code was used", "unused": "It was not used", "skip": "Pass over such rows"}
# These end a code or a booking, and do not say whether anyone sat the exam.
_UNCLEAR = states.DEAD | {"void", "voided", "revoked", "cancelled", "canceled", "refunded"}
_UNCLEAR |= {"returned", "replaced", "assigned", "allocated", "given", "sold", "sent", "emailed"}


class Said(NamedTuple):
    line: Line
    code: str
    used: bool
    used_on: date | None
    expires_on: date | None


def read(file: OfficeList) -> list[Said]:
    _look_for_a_status(file)
    statuses = file.texts(STATUS)
    meanings = file.meanings(statuses, _understand, MEANINGS)
    # A column headed "Redeemed" may hold the day itself.
    days = file.days(USED_ON) if file.has(USED_ON) else file.days(STATUS, only=cache(is_moment))
    lists_used_only = not file.has(STATUS) and not file.has(USED_ON)
    if lists_used_only:
        file.report.notes.append("The report has no status or date: all its codes count as used.")
    found: dict[str, Said] = {}
    columns = (file.keys(CODE, "code"), statuses, days, file.days(EXPIRY))
    for line, code, status, day, expires_on in zip(file.lines, *columns, strict=True):
        if not code or is_stray(code) or line.struck or meanings[status] == "skip":
            why = "It is struck through." if line.struck else "It says nothing of a code."
            file.report.mention("left_out", line, code, why)
            continue
        used = meanings[status] == "used" if status else lists_used_only or day is not None
        said = Said(line, code, used, day, expires_on)
        other = found.setdefault(code.casefold(), said)
        if day and other.used_on and day != other.used_on:
            found[code.casefold()] = said if day > other.used_on else other
        elif other.used != used:
            message = (
                f"Row {other.line.number} says the opposite, and no date shows which is later."
            )
            file.report.problem(line, code, message)
    return list(found.values())


def _understand(status: str) -> str | None:
    first = next(iter(words_of(status)), "")
    if not status:
        return ""
    if status.casefold() in states.YES or is_moment(status):
        return "used"
    if states.says_no(status) or first == "expired":
        return "unused"
    state = None if first in _UNCLEAR else states.state_of(status)
    return state and ("used" if state == states.State.SPENT else "unused")


def _look_for_a_status(file: OfficeList) -> None:
    """Were one overlooked, every code would count as used, and the whole stock would be lost."""
    if not file.undecided(STATUS) or file.has(USED_ON):
        return
    telling, code = [], file.columns[CODE.name]
    lines = [line for line in file.lines if line.at(code) and not is_stray(line.at(code))]
    for at in file.unread:
        cells = {line.at(at) for line in lines}
        if any(cell and _understand(cell) and not is_date(cell) for cell in cells) or "" in cells:
            telling += [at] if file.table.values(at) else []
    if telling:
        raise file.which_column(STATUS, telling)
