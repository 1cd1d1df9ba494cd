"""All mail waits for a while when the server says to slow down, or lets none in.

The pause is in the database, so that every worker keeps it and staff can read why.
"""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from voucher_app.core import clock
from voucher_app.core.storage.database import transaction
from voucher_app.core.storage.preferences import Preference

log = logging.getLogger(__name__)

# Each pause in a row is this much longer than the one before.
STEP = timedelta(seconds=5)
LONGEST = timedelta(minutes=1)

_PAUSE = Preference[dict[str, Any] | None]("mail.pause", None)


@dataclass(frozen=True)
class Pause:
    words: str
    until: datetime
    in_a_row: int
    # The server asked for it, and nothing is broken.
    asked_for: bool

    @property
    def holds(self) -> bool:
        # A clock that was put back must not make it last.
        return clock.now() < self.until <= clock.now() + LONGEST


def last() -> Pause | None:
    """It counts until a mail goes, or until the server has given no new cause for a while."""
    stored = _PAUSE.get()
    if stored is None:
        return None
    pause = Pause(until=datetime.fromisoformat(stored.pop("until")), **stored)
    return pause if clock.now() - pause.until < 5 * LONGEST else None


def why() -> str:
    """Empty unless mail is paused just now."""
    pause = last()
    return pause.words if pause and pause.holds else ""


def holds() -> bool:
    return bool(why())


def begin(words: str, *, asked_for: bool) -> None:
    with transaction():
        before = last()
        if before and before.holds:
            return
        in_a_row = before.in_a_row + 1 if before else 1
        until = (clock.now() + min(STEP * in_a_row, LONGEST)).isoformat()
        _PAUSE.set({"words": words, "until": until, "in_a_row": in_a_row, "asked_for": asked_for})
    log.warning("Mail pauses: %s", words, extra={"until": until})


def end() -> None:
    """In the open transaction."""
    _PAUSE.reset()
