"""Revoking stops further uses. Those who have redeemed the pass keep their bundle."""

from sqlalchemy import ColumnElement, update

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction
from voucher_app.passes.invitations.models import Pass


def revoke(actor: audit.Actor, which: ColumnElement[bool], reason: str | None) -> int:
    """How many were revoked just now."""
    with transaction():
        return mark_revoked(actor, which, reason)


def mark_revoked(actor: audit.Actor, which: ColumnElement[bool], reason: str | None) -> int:
    change = update(Pass).where(which, Pass.revoked_at.is_(None))
    change = change.values(revoked_at=clock.now(), revoked_because=reason or None)
    revoked = db.session.scalars(change.returning(Pass.id)).all()
    for pass_id in revoked:
        audit.record(actor, "pass.revoked", (Pass.__tablename__, pass_id), reason=reason)
    return len(revoked)
