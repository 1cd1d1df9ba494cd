from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core.storage.database import Model


class Use(Model):
    """One action of value, or a campaign pass that was paid for."""

    __tablename__ = "token_uses"
    __table_args__ = (Index(None, "user_id", "activity_id", "used_at", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    # None for a campaign pass.
    activity_id: Mapped[str | None]
    cost: Mapped[int]
    used_at: Mapped[datetime]
    # The pool code that it bought.
    assignment_id: Mapped[int | None] = mapped_column(ForeignKey("assignments.id"), unique=True)
    refunded_at: Mapped[datetime | None]

    charges: Mapped[list["Charge"]] = relationship()


class Charge(Model):
    """The part of a use's cost that one holding paid."""

    __tablename__ = "token_charges"
    __table_args__ = (Index(None, "holding_id", "period"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    use_id: Mapped[int] = mapped_column(ForeignKey("token_uses.id"), index=True)
    holding_id: Mapped[int] = mapped_column(ForeignKey("bundle_holdings.id"))
    term: Mapped[int]
    period: Mapped[int]
    from_allowance: Mapped[int]
    from_rewards: Mapped[int]
