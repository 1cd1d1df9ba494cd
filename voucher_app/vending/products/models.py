"""The store products that draw on a pool, beside the one with the product's own serno."""

from datetime import date, datetime

from sqlalchemy import CheckConstraint, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core.storage.database import Model


class Link(Model):
    """Each unit of a store product brings this many codes from a pool."""

    __tablename__ = "product_links"
    __table_args__ = (
        UniqueConstraint("product_id", "store_serno"),
        CheckConstraint("codes > 0", name="brings_codes"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    store_serno: Mapped[str]
    codes: Mapped[int]
    orders_from: Mapped[date]
    removed_at: Mapped[datetime | None]  # the row stays for the orders that came by it
