"""“I have used it”: the word of whoever has a code. It ends reminders, and proves nothing."""

from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.reminders import due, reminding
from voucher_app.vending.reminders.models import Reminder
from voucher_app.vending.sendings.links import RECIPIENT, DeadLink
from voucher_app.vending.stock import pool

NOT_THEIRS = "This reminder is about a voucher that is no longer yours, so there is nothing to do."


def codes_of(token: str) -> list[due.Kept]:
    reminder = db.session.scalar(
        select(Reminder).filter_by(token_digest=reminding.digest_of(token))
    )
    if reminder is None:
        raise DeadLink()
    if not (codes := due.of_reminder(reminder)):
        raise DeadLink(NOT_THEIRS)
    return codes


def say(token: str, assignment_id: int, *, used: bool) -> None:
    with transaction():
        pool.lock_pools()
        code = next((c for c in codes_of(token) if c.assignment.id == assignment_id), None)
        if code is None:
            raise DeadLink(NOT_THEIRS)
        held = code.assignment
        if used != bool(held.said_used_at):
            held.said_used_at, held.said_used_by = (
                (clock.now(), code.role) if used else (None, None)
            )
            action = "code.said_used" if used else "code.unsaid_used"
            audit.record(RECIPIENT, action, held.code, customer_id=held.customer_id)
