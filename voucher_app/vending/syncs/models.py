"""Each time that AA was asked what a buyer has bought, and what came of it."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.storage.database import Model
from voucher_app.core.storage.guards import index_where
from voucher_app.vending.models import Buyer, buyer_column, one_of


class Outcome(StrEnum):
    OK = "ok"
    EMPTY = "empty"
    UNCLEAR = "unclear"  # a FAILURE whose message is not known to mean "no purchases"
    FAILED = "failed"


AT_SIGN_IN = "sign-in"


class Sync(Model):
    """One request to read a buyer's purchases. A retry overwrites its outcome."""

    __tablename__ = "syncs"
    __table_args__ = (
        Index("ix_syncs_customer", "buyer_id", "id"),
        index_where("troubled", "ix_syncs_troubled", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column()
    cause: Mapped[str]  # such as return, buyer, sign-in, follow-up, restock, daily or staff
    requested_at: Mapped[datetime] = mapped_column(default=clock.now)
    asked_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    outcome: Mapped[Outcome | None] = mapped_column(one_of(Outcome))
    message: Mapped[str | None]
    new_claims: Mapped[int] = mapped_column(default=0)
    # It went wrong, and is the buyer's last word from AA: at most one row each.
    troubled: Mapped[bool] = mapped_column(default=False)

    buyer: Mapped[Buyer] = relationship()


# Most who sign in have bought nothing, and AA's words for that may well be unclear.
WORTH_TELLING = (Sync.cause != AT_SIGN_IN) | Sync.outcome.is_distinct_from(Outcome.UNCLEAR)
