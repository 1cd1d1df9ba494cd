"""The receivers that admins have named, and the messages to each."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.storage.database import Model, Sealed
from voucher_app.core.webhooks.messages import Message

EVENTS = {
    "code.assigned": "a buyer got a code",
    "code.taken_back": "a code was taken back",
    "order.held": "an order awaits a decision or its payment",
    "order.waiting": "an order waits for codes",
    "stock.low": "a product is at or under its threshold",
}


class Webhook(Model):
    __tablename__ = "webhooks"

    id: Mapped[int] = mapped_column(primary_key=True)
    # A path or query may hold a secret. Both are None once it is removed.
    url: Mapped[str | None] = mapped_column(Sealed)
    secret: Mapped[str | None] = mapped_column(Sealed)
    host: Mapped[str]
    events: Mapped[list[str]]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


IN_USE = Webhook.url.is_not(None)


class WebhookMessage(Message):
    __tablename__ = "webhook_messages"
    __table_args__ = (Index(None, "webhook_id", "id"),)

    webhook_id: Mapped[int] = mapped_column(ForeignKey("webhooks.id"))
    event: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    webhook: Mapped[Webhook] = relationship()
