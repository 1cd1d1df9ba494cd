"""The delivery log: one row for each message to each target."""

import secrets
from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core import clock
from voucher_app.core.storage.database import Model, Sealed


class Delivery(Model):
    """An e-mail's fate is that of its mail. The last four columns are for SMS and webhooks."""

    __tablename__ = "deliveries"
    __table_args__ = (Index(None, "merchant_id", "id"), Index(None, "batch_id", "id"))

    id: Mapped[int] = mapped_column(primary_key=True)
    merchant_id: Mapped[int] = mapped_column(ForeignKey("merchants.id"))
    batch_id: Mapped[int] = mapped_column(ForeignKey("voucher_batches.id"))
    voucher_id: Mapped[int | None] = mapped_column(ForeignKey("vouchers.id"), index=True)
    event: Mapped[str]
    channel: Mapped[str]
    to_holder: Mapped[bool]
    target: Mapped[str | None] = mapped_column(Sealed)  # None once erased
    target_digest: Mapped[bytes | None] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    mail_id: Mapped[int | None] = mapped_column(index=True)
    # Random, since row ids come round again after a restore and receivers drop repeats.
    message_id: Mapped[str] = mapped_column(default=lambda: f"msg_{secrets.token_hex(14)}")

    body: Mapped[str | None] = mapped_column(Sealed)  # dropped once delivered
    attempts: Mapped[int] = mapped_column(default=0)
    result: Mapped[str | None]  # of the last attempt
    delivered_at: Mapped[datetime | None]
