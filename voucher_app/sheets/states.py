"""What a word in a status column says about its row: still free, or spent."""

import re
from enum import Enum

from voucher_app.sheets.cells import plain, words_of


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


class State(Enum):
    FREE = "free"
    # Used, void or given out.
    SPENT = "spent"
    # Free in a supplier's report, and given out in an office's own list.
    ISSUED = "issued"


FREE = _set(
    "available unused unredeemed unassigned unclaimed unallocated unsold new active valid open "
    "free ok ready verfugbar frei offen unbenutzt disponible libre"
)
USED = _set(
    "used redeemed consumed spent assigned allocated claimed given sold taken registered "
    "scheduled booked void voided revoked cancelled canceled refunded returned replaced "
    "eingelost benutzt verwendet vergeben storniert utilise annule usado utilizado canjeado anulado"
)
# As a heading, these may be about the whole delivery.
SENT = _set("sent delivered emailed distributed")
DEAD = _set("expired invalid inactive disabled deactivated blocked archived withdrawn abgelaufen")
SPENT = USED | SENT | DEAD
YES = _set("yes y true x 1 ja oui si ✓ ✔ ☑")
NO = _set("no n false 0 nein non - – — n/a na none null ☐")
# What may follow the word in a remark. "Registered Nurse" is no status.
GOES_ON = re.compile(r"(to|by|on|at|for|in|out|away|up|already|yet|\d+)")


def state_of(cell: str) -> State | None:
    """By the first word, as in "Used (No Show)" and "given to Ann". None if not understood."""
    words = [word for word in words_of(re.split(r"[(:,;]| - ", cell)[0]) if word != "already"]
    negated = words[:1] in (["not"], ["never"], ["nicht"])
    if negated:
        words = [word for word in words[1:] if word != "yet"]
    if words in (["in", "stock"], ["in", "use"]):
        words = ["free" if words[1] == "stock" else "used"]
    if not words or "?" in cell or (words[1:] and not GOES_ON.fullmatch(words[1])):
        return None
    if words[0] in SPENT:
        return State.FREE if negated else State.SPENT
    if words[0] == "issued":
        return State.FREE if negated else State.SPENT if words[1:2] == ["to"] else State.ISSUED
    if words[0] in FREE and SPENT.isdisjoint(words_of(cell)):
        return State.SPENT if negated else State.FREE
    return None


def says_no(cell: str) -> bool:
    """Blank, "no" or the like."""
    return plain(cell).strip("()").casefold() in NO or not cell.strip("-–—0:./ ")
