"""The staff's search of passes."""

from sqlalchemy import ColumnElement, Select, select

from voucher_app.core import clock
from voucher_app.core.mail.addresses import find_address
from voucher_app.core.storage.database import db
from voucher_app.passes.invitations import lookup
from voucher_app.passes.invitations.models import Pass

UNUSED = (Pass.uses < Pass.max_uses) & Pass.revoked_at.is_(None)


def search(text: str, type_id: str, status: str, batch: str, creator_id: int) -> Select[Pass]:
    """Newest first. `text` is a pass, its link, the address it is locked to, or part of a note."""
    query = select(Pass).order_by(Pass.id.desc())
    if text:
        query = query.where(_matching(text))
    if type_id:
        query = query.where(Pass.type_id == type_id)
    if creator_id:
        query = query.where(Pass.created_by == creator_id)
    if batch:
        query = query.where(Pass.batch == batch)
    if status in (known := by_status()):
        query = query.where(known[status])
    return query


def by_status() -> dict[str, ColumnElement[bool]]:
    """`Pass.status`, in SQL."""
    now = clock.now()
    open_ended = Pass.valid_until.is_(None)
    return {
        "valid": UNUSED & (Pass.valid_from <= now) & (open_ended | (Pass.valid_until > now)),
        "not_yet_valid": UNUSED & (Pass.valid_from > now),
        "exhausted": (Pass.uses >= Pass.max_uses) & Pass.revoked_at.is_(None),
        "expired": UNUSED & (Pass.valid_until <= now),
        "revoked": Pass.revoked_at.is_not(None),
    }


def _matching(text: str) -> ColumnElement[bool]:
    # Only notes need a scan, so the indexed readings go first.
    exact: ColumnElement[bool] = Pass.digest == lookup.code_digest(text)
    if address := find_address(text):
        exact = Pass.email_digest.in_(lookup.locks_of([address]))
    if db.session.scalar(select(Pass.id).where(exact).limit(1)):
        return exact
    return Pass.notes.icontains(text, autoescape=True)
