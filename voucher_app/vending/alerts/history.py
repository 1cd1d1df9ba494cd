"""The alerts that have been raised."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.storage.database import db
from voucher_app.vending.alerts.models import Alert
from voucher_app.vending.models import Product


class LastAlert(NamedTuple):
    at: datetime
    titles: Sequence[str]
    delivered: bool


def last_alert() -> LastAlert | None:
    alert = db.session.scalar(select(Alert).order_by(Alert.id.desc()).limit(1))
    if alert is None:
        return None
    titles = select(Product.title).where(Product.id.in_(alert.product_ids)).order_by(Product.title)
    sent_at = db.session.scalar(select(Mail.sent_at).where(Mail.id == alert.mail_id))
    return LastAlert(alert.at, db.session.scalars(titles).all(), sent_at is not None)


def undelivered_mail_ids() -> Sequence[int]:
    """Of the latest few alerts."""
    latest = select(Alert.mail_id).order_by(Alert.id.desc()).limit(5)
    waiting = select(Mail.id).where(Mail.id.in_(latest), Mail.sent_at.is_(None))
    return db.session.scalars(waiting.order_by(Mail.id)).all()
