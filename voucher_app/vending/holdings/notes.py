"""Dated notes on a buyer, for the next colleague who takes their call."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import Model, Sealed, db, get, lock, transaction
from voucher_app.vending.models import Buyer, buyer_column

LONGEST_NOTE = 2000
MOST_NOTES = 200


class Note(Model):
    __tablename__ = "buyer_notes"

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column(index=True)
    text: Mapped[str] = mapped_column(Sealed)  # staff may well write a code into it
    written_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    written_at: Mapped[datetime] = mapped_column(default=clock.now)

    author: Mapped[User | None] = relationship(lazy="joined")


def of_buyer(buyer_id: int) -> Sequence[Note]:
    theirs = select(Note).filter_by(buyer_id=buyer_id)
    return db.session.scalars(theirs.order_by(Note.id.desc())).all()


def add(actor: audit.Actor, buyer_id: int, text: str) -> None:
    text = "\n".join(" ".join(line.split()) for line in text.strip().splitlines())
    if not 0 < len(text) <= LONGEST_NOTE or "\0" in text:
        message = f"A note is 1 to {LONGEST_NOTE:,} characters of text."
        raise Refusal("bad_note", message, field="note")
    with transaction():
        buyer = lock(Buyer, buyer_id)
        if len(of_buyer(buyer_id)) >= MOST_NOTES:
            message = f"A buyer has at most {MOST_NOTES} notes. Remove an old one first."
            raise Refusal("too_many_notes", message, status=409)
        db.session.add(Note(buyer_id=buyer_id, text=text, written_by=actor.user_id))
        audit.record(actor, "buyer.noted", buyer)


def remove(actor: audit.Actor, note_id: int) -> int:
    """Returns its buyer's id."""
    with transaction():
        note = get(Note, note_id)
        db.session.delete(note)
        audit.record(actor, "buyer.note_removed", ("customers", note.buyer_id))
    return note.buyer_id
