"""Work on more held codes than one transaction should touch.

A task is written with its job, in the transaction that asks for it. Each step notes its progress
in its own transaction, so pages can show it, and another process can carry on after a crash.
"""

from collections.abc import Callable, Iterable
from datetime import datetime
from enum import StrEnum
from typing import Any, TypeVar

from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import Model, db, transaction
from voucher_app.vending.models import buyer_column, one_of
from voucher_app.vending.stock import bulk, pool

T = TypeVar("T")


class Errand(StrEnum):
    # For an upload or a lot.
    REPLACE = "replace"  # every unused code
    TELL = "tell"  # the dates of every code that is still good
    # For a refund.
    ARCHIVE = "archive"
    RECYCLE = "recycle"
    RECYCLE_SEEN = "recycle_seen"  # the supplier has confirmed that they are unused


class Task(Model):
    __tablename__ = "tasks"

    id: Mapped[int] = mapped_column(primary_key=True)
    batch_id: Mapped[int | None] = mapped_column(ForeignKey("batches.id"), index=True)
    lot_id: Mapped[int | None] = mapped_column(ForeignKey("lots.id"))  # None: the whole upload
    buyer_id: Mapped[int | None] = buyer_column(index=True)
    claim_ids: Mapped[list[Any] | None] = mapped_column(deferred=True)  # that were refunded
    errand: Mapped[Errand] = mapped_column(one_of(Errand))
    asked_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    reason: Mapped[str | None]
    total: Mapped[int]
    done: Mapped[int] = mapped_column(default=0)
    # The last code of a lot that it reached, so that a second attempt mails nobody twice.
    last_buyer_id: Mapped[int] = mapped_column(default=0)
    last_assignment_id: Mapped[int] = mapped_column(default=0)
    finished_at: Mapped[datetime | None]

    @property
    def actor(self) -> audit.Actor:
        return audit.Actor(self.asked_by, "page") if self.asked_by else audit.COMMAND


def latest(**of: int | None) -> Task | None:
    return db.session.scalar(select(Task).filter_by(**of).order_by(Task.id.desc()).limit(1))


def work_through(task: Task, steps: Iterable[T], do: Callable[[T], int]) -> None:
    """`do` runs under the pools' lock, and counts the codes that it dealt with."""
    for step in steps:
        with transaction():
            pool.lock_pools()
            task.done += do(step)
        bulk.make_room()
    with transaction():
        task.finished_at = task.finished_at or clock.now()
