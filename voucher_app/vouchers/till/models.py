"""What each browser till has scanned lately."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.storage.database import Model, Sealed
from voucher_app.vouchers.models import Voucher
from voucher_app.vouchers.redeeming.models import Redemption


class Scan(Model):
    __tablename__ = "till_scans"
    __table_args__ = (Index(None, "till", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    till: Mapped[str]  # one user in one browser
    action: Mapped[str]
    outcome: Mapped[str]  # a word of `scanning`, or a name in `refusals.BY_NAME`
    voucher_id: Mapped[int | None] = mapped_column(ForeignKey("vouchers.id"))
    # As it was then: a voucher that is sold again has a new code, which this till must not see.
    code: Mapped[str] = mapped_column(Sealed)
    redemption_id: Mapped[int | None] = mapped_column(ForeignKey("voucher_redemptions.id"))
    at: Mapped[datetime] = mapped_column(default=clock.now, index=True)
    answered_at: Mapped[datetime] = mapped_column(default=clock.now)  # later, if a reply was lost
    repeated: Mapped[bool] = mapped_column(default=False)

    voucher: Mapped[Voucher | None] = relationship()
    redemption: Mapped[Redemption | None] = relationship()
