"""Clearing away the sign-ins and links that have expired."""

from datetime import timedelta

from sqlalchemy import delete

from voucher_app.accounts.models import (
    EndedAaSession,
    FamiliarPlace,
    MailedLink,
    SignIn,
)
from voucher_app.core import clock
from voucher_app.core.jobs.running import periodic
from voucher_app.core.storage.database import db, transaction

# Admins go on seeing an invitation that ran out for this long, so that they can send it again.
KEPT_AFTER_EXPIRY = timedelta(days=14)


@periodic("accounts.forget_expired", every=timedelta(hours=6))
def forget_expired() -> None:
    with transaction():
        for table in (SignIn, EndedAaSession, FamiliarPlace):
            db.session.execute(delete(table).where(table.expires_at < clock.now()))
        old = MailedLink.expires_at < clock.now() - KEPT_AFTER_EXPIRY
        db.session.execute(delete(MailedLink).where(old))
