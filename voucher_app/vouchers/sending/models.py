"""To whom a voucher was sent."""

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core.storage.database import Model, Sealed
from voucher_app.vouchers.models import Voucher


class Recipient(Model):
    """Its key is the voucher's, so that no voucher has two."""

    __tablename__ = "voucher_recipients"
    __table_args__ = (Index(None, "batch_id", "voucher_id"),)

    voucher_id: Mapped[int] = mapped_column(
        ForeignKey("vouchers.id"), primary_key=True, autoincrement=False
    )
    batch_id: Mapped[int] = mapped_column(ForeignKey("voucher_batches.id"))
    # None once erased.
    name: Mapped[str | None] = mapped_column(Sealed)
    contact: Mapped[str | None] = mapped_column(Sealed)
    contact_digest: Mapped[bytes | None] = mapped_column(index=True)

    voucher: Mapped[Voucher] = relationship()
