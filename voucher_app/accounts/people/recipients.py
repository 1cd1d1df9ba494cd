"""Whom the site's alerts go to."""

from sqlalchemy import select

from voucher_app.accounts.models import Role, User
from voucher_app.accounts.preferences import URGENT_RECIPIENTS
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db


class NobodyToTell(Refusal):
    reason = "no_recipients"
    message = "There is nobody to write to. Add an admin, or list recipients in the settings."


def urgent_recipients() -> list[str]:
    admins = select(User.email).where(User.role == Role.ADMIN, User.disabled_at.is_(None))
    chosen = URGENT_RECIPIENTS.get() or db.session.scalars(admins.order_by(User.id))
    return [address for address in chosen if address]
