"""A holder's details: where the money went, and what they answered."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import select

from voucher_app.core import audit
from voucher_app.core.database import db, lock, transaction
from voucher_app.core.features import Person
from voucher_app.core.refusals import Refusal
from voucher_app.vouchers.cashout.models import Payout
from voucher_app.vouchers.notifications.privacy import forget_holder
from voucher_app.vouchers.notifications.targets import digest_of


def export_payouts(person: Person) -> dict[str, Any]:
    return {
        "payouts": [
            {
                "transaction_id": payout.reference,
                "amount": str(payout.money),
                "destination": payout.destination,
                "inputs": payout.inputs,
                "status": payout.state.value,
                "requested_at": payout.created_at.isoformat(),
            }
            for payout in _payouts_of(person)
        ]
    }


def erase_payouts(person: Person) -> None:
    for payout in _payouts_of(person):
        _blank(lock(Payout, payout.id))


def erase_holder(payout_id: int, actor: audit.Actor) -> None:
    """For a holder known only by a mobile number, whom no account or address leads to."""
    with transaction():
        payout = lock(Payout, payout_id)
        _blank(payout)
        audit.record(actor, "payout.holder_erased", payout)


def _blank(payout: Payout) -> None:
    if not payout.is_settled:
        message = f"Payout {payout.reference} is still owed to this person. Settle it first."
        raise Refusal("payout_owed", message, status=409)
    payout.direct_to(None)
    payout.inputs_json = None
    forget_holder(payout.voucher_id)


def _payouts_of(person: Person) -> Sequence[Payout]:
    theirs = Payout.destination_digest.in_([digest_of(email) for email in person.emails])
    return db.session.scalars(select(Payout).where(theirs).order_by(Payout.id)).all()
