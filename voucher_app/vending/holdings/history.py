"""All that has happened to one code, through every pair of hands."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select, union_all
from sqlalchemy.orm import joinedload

from voucher_app.accounts.models import User
from voucher_app.core.storage.audit import AuditEntry
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Assignment, Buyer, PoolCode, Sending, Source
from voucher_app.vending.stock import standing, whereabouts
from voucher_app.vending.stock.standing import Standing


@dataclass(frozen=True)
class Happening:
    at: datetime
    what: str
    buyer: Buyer | None = None
    by: int | None = None
    reason: str | None = None


@dataclass(frozen=True)
class History:
    standing: Standing
    events: list[Happening]
    staff: dict[int, User]


def of(code: PoolCode) -> History:
    # Recycled assignments and the others have an index each, so each needs its own query.
    held = select(Assignment.id).where(Assignment.code_id == code.id)
    ids = union_all(
        held.where(Assignment.recycled_at.is_(None)),
        held.where(Assignment.recycled_at.is_not(None)),
    )
    assignments = db.session.scalars(
        select(Assignment)
        .where(Assignment.id.in_(ids))
        .options(joinedload(Assignment.buyer), joinedload(Assignment.claim))
        .order_by(Assignment.id)
    ).all()
    batch = code.lot.batch
    added_at = batch.stocked_at or batch.created_at
    events = [Happening(added_at, f"Added with upload {batch.id}", by=batch.created_by)]
    events += [event for assignment in assignments for event in _events_of(assignment)]
    redated = select(AuditEntry).filter_by(subject_type="pool_codes", subject_id=code.id)
    for entry in db.session.scalars(redated.filter_by(action="code.redated")):
        events.append(
            Happening(entry.at, "Given new dates", by=entry.actor_id, reason=entry.reason)
        )
    events[1:] = sorted(events[1:], key=lambda event: event.at)
    now = standing.of_code(code)
    if aside := now.aside:
        events.append(Happening(aside.set_aside_at, "Set aside", reason=aside.why))
        if aside.archived_at:
            events.append(Happening(aside.archived_at, "Archived"))
    if code.withdrawn_at:
        events.append(Happening(code.withdrawn_at, "Withdrawn from the pool"))
    staff = db.session.scalars(select(User).where(User.id.in_({e.by for e in events if e.by})))
    return History(now, events, {user.id: user for user in staff})


def _events_of(assignment: Assignment) -> Iterator[Happening]:
    buyer, claim = assignment.buyer, assignment.claim
    how = {
        Source.PURCHASE: f"Assigned for order {claim.order_serno or 'without a number'}",
        Source.SHOP: f"Assigned for shop order {claim.order_serno}",
        Source.IMPORT: "Imported from an earlier record",
        Source.GRANT: "Granted by staff",
        Source.ACTIVITY: "Claimed with a token",
    }
    source = Source.IMPORT if assignment.imported else claim.source
    swapped = assignment.product_id != claim.product_id
    instead = f", in exchange for a code of {claim.product.title}" if swapped else ""
    yield Happening(assignment.assigned_at, how[source] + instead, buyer, reason=claim.note)
    exposures = [
        (assignment.seen_at, "Shown to the buyer"),
        (assignment.mailed_at, "Mailed to the buyer"),
        (assignment.said_used_at, f"Used, by the word of the {assignment.said_used_by}"),
        *(step for each in whereabouts.of(assignment.id).sendings for step in _steps_of(each)),
    ]
    for at, what in sorted((at, what) for at, what in exposures if at):
        yield Happening(at, what, buyer)
    if ended_at := assignment.recycled_at or assignment.archived_at:
        archived = "Archived and replaced" if assignment.replaced else "Archived"
        what = "Returned to the pool" if assignment.recycled_at else archived
        yield Happening(ended_at, what, buyer, assignment.ended_by, assignment.reason)


def _steps_of(sending: Sending) -> Iterator[tuple[datetime | None, str]]:
    who, link = sending.who, " as a private link" if sending.by_link else ""
    if sending.sent_at:
        yield sending.sent_at, f"Sent {'to' if sending.cause == 'grant' else 'on to'} {who}{link}"
    else:
        fate = "the mail server gave no answer" if sending.may_have_arrived else "no mail has left"
        yield sending.created_at, f"Addressed to {who}{link}: {fate}"
    yield sending.opened_at, f"Link opened by {who}"
    if sending.taken_back:
        yield sending.ended_at, f"Taken back from {who} by the buyer"
