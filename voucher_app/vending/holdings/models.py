"""Visits by mailed link, and tallies of the assignments, so that no staff page has to count them.

The database keeps the tallies up to date by itself, through the triggers of `tallies`.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import Index, Integer
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core.storage.database import Model
from voucher_app.core.storage.guards import extra_ddl
from voucher_app.vending.holdings import tallies
from voucher_app.vending.models import Buyer, buyer_column


class Visit(Model):
    """A mailed link that has been used. It outlasts its link, which therefore works only once."""

    __tablename__ = "buyer_visits"

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column(index=True)
    link_digest: Mapped[bytes] = mapped_column(unique=True)
    # Of the browser's token. None once they have signed out.
    digest: Mapped[bytes | None] = mapped_column(unique=True)
    # Of the address that the link went to. The visit ends when the buyer has another.
    address_digest: Mapped[bytes]
    # The codes of the mail that the link came in. None: it was asked for, and opens them all.
    assignment_ids: Mapped[list[Any] | None]
    expires_at: Mapped[datetime] = mapped_column(index=True)

    buyer: Mapped[Buyer] = relationship()


class HeldCount(Model):
    """A buyer's live or archived codes of one product, or of `tallies.ANY_PRODUCT`."""

    __tablename__ = "holdings"
    __table_args__ = (
        Index("ix_holdings_newest", "product_id", "archived", "newest_at", "buyer_id"),
        {"info": {"derived": True}},
    )

    buyer_id: Mapped[int] = mapped_column("customer_id", key="buyer_id", primary_key=True)
    product_id: Mapped[int] = mapped_column(primary_key=True)
    archived: Mapped[bool] = mapped_column(primary_key=True)
    codes: Mapped[int] = mapped_column(Integer)
    newest_at: Mapped[datetime]


class SoldPerHour(Model):
    """Codes that are held, by when they were sold. Hours, since days depend on the time zone."""

    __tablename__ = "sold_per_hour"
    __table_args__ = ({"info": {"derived": True}},)

    hour: Mapped[int] = mapped_column(primary_key=True)  # since 1970
    product_id: Mapped[int] = mapped_column(primary_key=True)
    codes: Mapped[int] = mapped_column(Integer)


class AssignedPerBatch(Model):
    """Live assignments by the upload that their codes came in."""

    __tablename__ = "assigned_per_batch"
    __table_args__ = ({"info": {"derived": True}},)

    batch_id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    codes: Mapped[int] = mapped_column(Integer)


extra_ddl(HeldCount, sqlite=tallies.sqlite_triggers(), postgresql=tallies.postgresql_triggers())
