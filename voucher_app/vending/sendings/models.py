"""Each time that a code was sent to somebody. Changed only under `pool.lock_pools()`."""

from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship, validates

from voucher_app.core import clock
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.storage.database import Model, Sealed
from voucher_app.core.storage.guards import index_where
from voucher_app.vending.models import Assignment


class Sending(Model):
    """Rows are never deleted: they are part of the code's history."""

    __tablename__ = "sendings"
    __table_args__ = (
        index_where("ended_at IS NULL", "uq_sendings_current", "assignment_id", unique=True),
        CheckConstraint("NOT taken_back OR opened_at IS NULL", name="taken_back_unopened"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    assignment_id: Mapped[int] = mapped_column(ForeignKey("assignments.id"), index=True)
    # buyer, replacement, or grant: the link by which a buyer with no account gets their own code.
    cause: Mapped[str]
    email: Mapped[str | None] = mapped_column(index=True)  # None once erased
    name: Mapped[str | None]
    name_folded: Mapped[str | None]  # for searches, as a buyer's is
    note: Mapped[str | None]
    # Of its private link. None: the code itself is in the mail.
    token: Mapped[str | None] = mapped_column(Sealed, deferred=True)
    token_digest: Mapped[bytes | None] = mapped_column(unique=True)
    mail_id: Mapped[int | None] = mapped_column(ForeignKey("mails.id"))
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    sent_at: Mapped[datetime | None]
    opened_at: Mapped[datetime | None]
    ended_at: Mapped[datetime | None]  # the buyer took it back, or sent it elsewhere
    taken_back: Mapped[bool] = mapped_column(default=False)

    assignment: Mapped[Assignment] = relationship()
    mail: Mapped[Mail | None] = relationship()

    @validates("name")
    def _fold(self, _column: str, name: str | None) -> str | None:
        self.name_folded = name.casefold() if name else None
        return name

    @property
    def by_link(self) -> bool:
        return self.token_digest is not None

    @property
    def who(self) -> str:
        if self.name and self.email:
            return f"{self.name} ({self.email})"
        return self.email or "a colleague"

    @property
    def may_have_arrived(self) -> bool:
        offered = self.mail and self.mail.offered_at and self.assignment_id in self.mail.carries
        return bool(self.sent_at or offered)

    @property
    def disclosed(self) -> bool:
        """Whether the recipient may know the code's text."""
        return self.opened_at is not None if self.by_link else self.may_have_arrived


CURRENT = Sending.ended_at.is_(None)
