"""A person's part of the delivery log, and the batches that notify them."""

from typing import Any

from sqlalchemy import ColumnElement, select, update

from voucher_app.core.database import db
from voucher_app.core.features import Person
from voucher_app.vouchers.models import Batch
from voucher_app.vouchers.notifications.models import Delivery
from voucher_app.vouchers.notifications.targets import digest_of

_BLANK = {"target": None, "target_digest": None, "body": None}


def export_deliveries(person: Person) -> dict[str, Any]:
    theirs = db.session.scalars(select(Delivery).where(_sent_to(person)).order_by(Delivery.id))
    named_by = select(Batch.id).where(Batch.notify_email.in_(person.emails)).order_by(Batch.id)
    return {
        "voucher_batches_notifying": db.session.scalars(named_by).all(),
        "voucher_notifications": [
            {"event": each.event, "to": each.target, "at": each.created_at.isoformat()}
            for each in theirs
        ],
    }


def erase_deliveries(person: Person) -> None:
    db.session.execute(update(Delivery).where(_sent_to(person)).values(_BLANK))
    naming = update(Batch).where(Batch.notify_email.in_(person.emails))
    db.session.execute(naming.values(notify_email=None))


def forget_holder(voucher_id: int) -> None:
    """What went to a voucher's holder, and undelivered messages that repeat their details."""
    about = update(Delivery).where(Delivery.voucher_id == voucher_id)
    db.session.execute(about.where(Delivery.to_holder).values(_BLANK))
    db.session.execute(about.values(body=None))


def _sent_to(person: Person) -> ColumnElement[bool]:
    return Delivery.target_digest.in_([digest_of(email) for email in person.emails])
