"""A private link needs no account. It shows its code after a click, as scanners follow links."""

from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.models import Sending
from voucher_app.vending.sendings import delivering
from voucher_app.vending.stock import pool, standing

RECIPIENT = audit.Actor(None, "page")
MISCOPIED = "This link does not work. Check that all of it was copied from the mail."


class DeadPrivateLink(Refusal):
    def __init__(self, why: str = MISCOPIED) -> None:
        super().__init__("dead_link", why, status=410)


def get(token: str) -> Sending:
    sending = db.session.scalar(select(Sending).filter_by(token_digest=delivering.digest_of(token)))
    if sending is None:
        raise DeadPrivateLink()
    if sending.assignment.replaced and sending.ended_at is None:
        raise DeadPrivateLink("This voucher was replaced. The new one comes in a mail of its own.")
    if sending.taken_back or not sending.assignment.live:
        raise DeadPrivateLink("This voucher was taken back, so its link no longer works.")
    if (code := standing.of(sending.assignment)).cancelled:
        raise DeadPrivateLink(
            "This voucher was cancelled by its issuer. Ask whoever sent it for another."
        )
    if sending.ended_at and code.recipient is not sending:
        raise DeadPrivateLink("This voucher has since been sent again. Only its newest link works.")
    return sending


def open_link(token: str) -> Sending:
    with transaction():
        pool.lock_pools()
        sending = get(token)
        if sending.opened_at is None:
            pause.require_running()
            sending.opened_at, assignment = clock.now(), sending.assignment
            audit.record(
                RECIPIENT, "sending.opened", assignment.code, customer_id=assignment.buyer_id
            )
    return sending
