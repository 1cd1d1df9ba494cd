"""What `voucher check` holds sendings to."""

from collections.abc import Iterator

from sqlalchemy import func, select

from voucher_app.core.storage.database import db
from voucher_app.vending.models import Assignment
from voucher_app.vending.sendings.models import Sending


def links_and_mail_agree() -> Iterator[str]:
    by_mail = Sending.token_digest.is_(None)
    faults = {
        "was taken back from someone who had been mailed its code": Sending.taken_back
        & by_mail
        & Sending.sent_at.is_not(None),
        "was opened, though it has no link": by_mail & Sending.opened_at.is_not(None),
        "has a link that was only half stored": by_mail != Sending.token.is_(None),
        "was opened after its code had ended": Sending.opened_at
        > func.coalesce(Sending.ended_at, Assignment.recycled_at, Assignment.archived_at),
    }
    for words, fault in faults.items():
        for sending_id in db.session.scalars(
            select(Sending.id).join(Assignment).where(fault).limit(20)
        ):
            yield f"Sending {sending_id} {words}."
