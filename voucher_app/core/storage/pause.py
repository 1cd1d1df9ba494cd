"""After a restore, what was spent since the backup looks unspent. Nothing moves until resumed."""

from dataclasses import dataclass
from datetime import datetime

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.preferences import Preference

# When the restored backup was taken, in ISO form; None while the site runs normally.
RESTORED_FROM = Preference[str | None]("site.restored_from", None)
PAUSED_AT = Preference[str | None]("site.paused_at", None)


@dataclass(frozen=True)
class Gap:
    """The time in which the lost database may have done things that this one does not know."""

    since: datetime
    until: datetime


class Paused(Refusal):
    reason = "paused"
    message = "This is paused while staff check the records after a restore. Try again later."
    status = 503
    retry_after = 300


def is_paused() -> bool:
    return RESTORED_FROM.get() is not None


def require_running() -> None:
    if is_paused():
        raise Paused()


def find_gap() -> Gap | None:
    since, until = RESTORED_FROM.get(), PAUSED_AT.get()
    if since is None:
        return None
    start = datetime.fromisoformat(since)
    # The machine that restores may have a slower clock than the one that was lost.
    return Gap(start, max(start, datetime.fromisoformat(until) if until else clock.now()))
