"""Work that is owed, one row each, and the leases that keep two workers off the same row."""

import secrets
from datetime import datetime, timedelta
from enum import IntEnum
from functools import cache
from typing import Any

from sqlalchemy import (
    Boolean,
    ColumnElement,
    Index,
    Insert,
    UniqueConstraint,
    and_,
    bindparam,
    case,
    delete,
    literal,
    null,
    or_,
    select,
    update,
)
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core import clock
from voucher_app.core.storage.columns import UtcDateTime
from voucher_app.core.storage.database import (
    Model,
    connect_early,
    db,
    is_sqlite,
    release,
    transaction,
)
from voucher_app.core.storage.dialects import upsert
from voucher_app.core.storage.prebuilt import first_row, for_each

# How long a killed worker's job lies before another takes it. A live worker keeps renewing.
LEASE = timedelta(seconds=20)


class Turn(IntEnum):
    """Which of the work that is due goes first."""

    FIRST = -1  # somebody is waiting for it at a screen
    USUAL = 0
    LAST = 1  # one of many, which nobody expects this minute


class OwedWork(Model):
    """Deleted when done. `due_at` is null while it runs, unless it was asked for again."""

    __tablename__ = "outbox"
    __table_args__ = (UniqueConstraint("kind", "subject_id"), Index(None, "kind", "turn", "id"))

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    subject_id: Mapped[int]
    created_at: Mapped[datetime]
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[str | None]
    leased_until: Mapped[datetime | None] = mapped_column(index=True)
    last_error: Mapped[str | None]
    failed_at: Mapped[datetime | None]
    turn: Mapped[int] = mapped_column(server_default="0")


def is_due() -> ColumnElement[bool]:
    return _due_by(_moment(clock.now()))


def _due_by(now: ColumnElement[datetime]) -> ColumnElement[bool]:
    return or_(and_(OwedWork.lease.is_(None), OwedWork.due_at <= now), OwedWork.leased_until < now)


# Every job runs these, and building a statement costs more than running it.
_NOW = bindparam("now", type_=UtcDateTime)
_OF_KIND = OwedWork.kind == bindparam("job")
_THIS = _OF_KIND & (OwedWork.subject_id == bindparam("subject"))
_NEXT = select(OwedWork.subject_id).where(_OF_KIND, _due_by(_NOW))
_NEXT = _NEXT.order_by(OwedWork.turn, OwedWork.id).limit(1)
_FREE = _THIS & (_due_by(_NOW) | (OwedWork.lease.is_(None) & bindparam("early", type_=Boolean)))
_LOOK = select(OwedWork.id).where(_THIS, _due_by(_NOW))
_TAKE = (
    update(OwedWork.__table__)
    .where(_FREE)
    .values(lease=bindparam("token"), leased_until=bindparam("until"))
    .values(due_at=null(), failed_at=null(), attempts=OwedWork.attempts + 1)
    .returning(OwedWork.attempts)
)
_FINISH = (
    delete(OwedWork.__table__)
    .where(_THIS, OwedWork.lease == bindparam("token"), OwedWork.due_at.is_(None))
    .returning(OwedWork.id)
)


def find_work(kind: str, subject_id: int) -> OwedWork | None:
    query = select(OwedWork).filter_by(kind=kind, subject_id=subject_id)
    return db.session.scalar(query.execution_options(populate_existing=True))


def next_due(kind: str) -> int | None:
    """The subject whose turn it is."""
    row = first_row(_NEXT, {"job": kind, "now": clock.now()})
    return row.subject_id if row else None


def owe(requests: list[tuple[str, int, datetime, Turn]]) -> None:
    """Add each (kind, subject, time, turn), or bring forward and revive the row that is there."""
    # Sorted, so that two transactions take the rows in the same order; the earliest time wins.
    earliest = {request[:2]: request for request in sorted(requests, reverse=True)}
    now = clock.now()
    rows = [
        {"kind": kind, "subject_id": subject, "due_at": at, "created_at": now, "turn": int(turn)}
        for kind, subject, at, turn in reversed(earliest.values())
    ]
    for_each(_adding(is_sqlite()), rows)


@cache
def _adding(_on_sqlite: bool) -> Insert:
    given = ("kind", "subject_id", "due_at", "created_at", "turn")
    insert = (
        upsert(OwedWork).values(attempts=0, **{name: bindparam(name) for name in given}).inline()
    )
    revived = {
        "due_at": _sooner(insert.excluded.due_at),
        "attempts": case((OwedWork.failed_at.is_(None), OwedWork.attempts), else_=0),
        "failed_at": None,
    }
    return insert.on_conflict_do_update(index_elements=["kind", "subject_id"], set_=revived)


def is_waiting(kind: str, subject_id: int) -> bool:
    """A look, so that whoever comes too late does not queue with the writers to learn it."""
    connect_early()
    found = first_row(_LOOK, {"job": kind, "subject": subject_id, "now": clock.now()})
    release()
    return bool(found)


def take(kind: str, subject_id: int, *, early: bool) -> tuple[str, int] | None:
    """The lease and the attempt's number; None if the work is done, taken or not yet due."""
    which = {"job": kind, "subject": subject_id, "early": early}
    connect_early()
    lease = secrets.token_hex(8)
    with transaction():
        now = clock.now()
        taken = first_row(_TAKE, which | {"now": now, "token": lease, "until": now + LEASE})
    return (lease, taken.attempts) if taken else None


def finish(kind: str, subject_id: int, lease: str) -> bool:
    """In the open transaction. False if the work was asked for again, or the lease is lost."""
    return bool(first_row(_FINISH, {"job": kind, "subject": subject_id, "token": lease}))


def renew(kind: str, subject_id: int, lease: str) -> None:
    mine = update(OwedWork.__table__).where(_held(kind, subject_id, lease))
    with transaction():
        db.session.execute(mine.values(leased_until=clock.now() + LEASE))


def settle(
    kind: str, subject_id: int, lease: str, *, again_at: datetime | None, error: str | None
) -> datetime | None:
    """End an attempt, and say when the work is next due. An error with no `again_at` is final."""
    changes: dict[str, Any] = {"lease": None, "leased_until": None, "last_error": error}
    if error is None:
        changes["attempts"] = 0
    if again_at:
        changes["due_at"] = _sooner(_moment(again_at))
    elif error:
        changes["failed_at"] = case((OwedWork.due_at.is_(None), _moment(clock.now())))
    with transaction():
        if not (again_at or error) and finish(kind, subject_id, lease):
            return None
        ended = update(OwedWork.__table__).where(_held(kind, subject_id, lease)).values(changes)
        return db.session.scalar(ended.returning(OwedWork.due_at))


def _held(kind: str, subject_id: int, lease: str) -> ColumnElement[bool]:
    return and_(OwedWork.kind == kind, OwedWork.subject_id == subject_id, OwedWork.lease == lease)


def _moment(at: datetime) -> ColumnElement[datetime]:
    return literal(at, UtcDateTime)


def _sooner(at: ColumnElement[datetime]) -> ColumnElement[datetime]:
    return case((OwedWork.due_at < at, OwedWork.due_at), else_=at)
