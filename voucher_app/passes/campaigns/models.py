from datetime import datetime
from enum import StrEnum

from sqlalchemy import ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core.storage.database import Model


class Milestone(StrEnum):
    REDEEMED = "redeemed"
    FIRST_USE = "first_use"
    SUBSCRIBED = "subscribed"


class Reward(Model):
    """What a referrer got when their guest reached a milestone."""

    __tablename__ = "referral_rewards"
    __table_args__ = (
        UniqueConstraint("redemption_id", "milestone"),
        Index(None, "referrer_id", "milestone"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    redemption_id: Mapped[int] = mapped_column(ForeignKey("pass_redemptions.id"))
    milestone: Mapped[str]
    referrer_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    # None when nothing could be paid: no bundle to add tokens to, or no free periods left.
    holding_id: Mapped[int | None] = mapped_column(ForeignKey("bundle_holdings.id"), index=True)
    term: Mapped[int | None]
    tokens: Mapped[int] = mapped_column(default=0)
    paid_at: Mapped[datetime]
