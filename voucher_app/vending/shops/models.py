"""Visits by buyers who have no account."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core.storage.database import Model
from voucher_app.vending.models import Customer


class Visit(Model):
    """A mailed link that has been used. It outlasts its link, which therefore works only once."""

    __tablename__ = "buyer_visits"

    id: Mapped[int] = mapped_column(primary_key=True)
    customer_id: Mapped[int] = mapped_column(ForeignKey("customers.id"), index=True)
    link_digest: Mapped[bytes] = mapped_column(unique=True)
    # Of the browser's token. None once they have signed out.
    digest: Mapped[bytes | None] = mapped_column(unique=True)
    # Of the address that the link went to. The visit ends when the buyer has another.
    address_digest: Mapped[bytes]
    expires_at: Mapped[datetime] = mapped_column(index=True)

    customer: Mapped[Customer] = relationship()
