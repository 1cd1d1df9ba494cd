"""What the staff's search box finds among passes."""

from collections.abc import Iterator

from sqlalchemy import select

from voucher_app.core.features import Found
from voucher_app.core.storage.database import db
from voucher_app.core.wording import page, spaced
from voucher_app.passes.invitations.lookup import code_digest
from voucher_app.passes.invitations.models import Pass


def passes(term: str) -> Iterator[Found]:
    if found := db.session.scalar(select(Pass).where(Pass.digest == code_digest(term))):
        yield Found(
            "Passes",
            f"A pass of the type {found.type_id}",
            spaced(found.status).capitalize(),
            page("passes_staff.show", pass_id=found.id),
        )


ALL = [passes]
