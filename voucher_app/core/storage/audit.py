"""Who did what, when and why. Rows are only ever added, and name people by id alone."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import Enum
from typing import Any

from sqlalchemy import Index, insert
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import Model, before_commit, writing
from voucher_app.core.storage.guards import append_only, index_where

LONGEST_REASON = 1000

# A row, or its table's name and its id.
Subject = Model | tuple[str, int] | None


@dataclass(frozen=True)
class Actor:
    user_id: int | None
    via: str  # page, api, command or system


SYSTEM = Actor(None, "system")
COMMAND = Actor(None, "command")


class AuditEntry(Model):
    __tablename__ = "audit_entries"
    __table_args__ = (
        Index(None, "subject_type", "subject_id", "id"),
        Index(None, "action", "id"),
        Index(None, "actor_id", "id"),
        Index(None, "at"),
        index_where("reason IS NOT NULL", None, "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    at: Mapped[datetime]
    actor_id: Mapped[int | None]
    via: Mapped[str]
    action: Mapped[str]
    # The table and row that were acted on.
    subject_type: Mapped[str | None]
    subject_id: Mapped[int | None]
    reason: Mapped[str | None]
    details: Mapped[dict[str, Any] | None]


append_only(AuditEntry)
_ADD = insert(AuditEntry.__table__).inline()  # without asking for its id


def record(
    actor: Actor,
    action: str,
    subject: Subject = None,
    /,
    *,
    reason: str | None = None,
    **details: object,
) -> None:
    """Add an entry to the open transaction. Details must hold no code, name or address."""
    if reason and len(reason) > LONGEST_REASON:
        message = f"A reason can have at most {LONGEST_REASON:,} characters."
        raise Refusal("reason_too_long", message, field="reason")
    entry: dict[str, object] = {
        "at": clock.now(),
        "actor_id": actor.user_id,
        "via": actor.via,
        "action": action,
        "reason": reason or None,
        "details": _plain(details) or None,
    }
    before_commit(_write, (entry, subject))


def _write(entries: list[tuple[dict[str, object], Subject]]) -> None:
    # At the end of the transaction new subjects have their ids.
    for entry, subject in entries:
        named = (
            (subject.__table__.name, getattr(subject, "id", None))
            if isinstance(subject, Model)
            else subject
        )
        entry["subject_type"], entry["subject_id"] = named or (None, None)
    writing().execute(_ADD, [entry for entry, _ in entries])


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    if isinstance(value, Enum):
        return value.value
    return value.isoformat() if isinstance(value, date) else value
