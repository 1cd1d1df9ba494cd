"""After a restore, what was spent since the backup looks unspent. Nothing moves until resumed."""

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.preferences import Preference

# When the restored backup was taken, in ISO form; None while the site runs normally.
RESTORED_FROM = Preference[str | None]("site.restored_from", None)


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
