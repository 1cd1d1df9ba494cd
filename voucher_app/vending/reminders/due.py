"""Who has each code, and whether they are due a reminder of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Select, bindparam, exists, select

from voucher_app.core import clock
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import built_once
from voucher_app.vending import buyers
from voucher_app.vending.models import (
    LAST_DAY,
    LIVE,
    Assignment,
    Claim,
    Lot,
    PoolCode,
    Product,
    Sending,
)
from voucher_app.vending.orders.models import LIKELY_REFUNDS, Flag, Question
from voucher_app.vending.reminders.models import RemindedCode, Reminder
from voucher_app.vending.stock import standing, whereabouts
from voucher_app.vending.stock.standing import Standing

CHUNK = 500
# A credit names no order, so it may be for any of its buyer's.
_REFUND_IS_ASKED = exists().where(
    Flag.buyer_id == Claim.buyer_id,
    Flag.product_id == Claim.product_id,
    Flag.closed_at.is_(None),
    Flag.question.in_(LIKELY_REFUNDS),
    (Flag.order_key == Claim.order_key) | (Flag.question == Question.NEGATIVE),
)


@dataclass(frozen=True)
class Kept:
    """A live code, with the person who has it."""

    standing: Standing
    email: str | None
    # By which they got it. None: they are its buyer, and have it on their page.
    sending: Sending | None
    in_doubt: bool

    @property
    def assignment(self) -> Assignment:
        return self.standing.assignment

    @property
    def has_seen_it(self) -> bool:
        if self.sending:
            return bool(self.sending.disclosed or self.standing.place.disclosure_to(self.sending))
        return self.standing.known_to_buyer

    @property
    def role(self) -> str:
        return "recipient" if self.sending and self.sending.cause != "grant" else "buyer"

    @property
    def name(self) -> str | None:
        return self.sending.name if self.sending else self.assignment.buyer.name

    @property
    def last_day(self) -> date:
        return self.standing.last_day or date.max

    @property
    def days_left(self) -> int:
        return (self.last_day - clock.today()).days

    @property
    def usable(self) -> bool:
        return self.standing.usable and not self.in_doubt


@built_once
def _live() -> Select[Assignment, bool]:
    named = select(Assignment).where(Assignment.id.in_(bindparam("assignments")), LIVE)
    held = standing.loading(named.join(Assignment.claim).join(Assignment.product)).order_by(
        Assignment.id
    )
    return held.add_columns(~Product.active | _REFUND_IS_ASKED)


def kept(assignment_ids: Sequence[int]) -> list[Kept]:
    in_doubt: dict[Assignment, bool] = dict(
        db.session.execute(_live(), {"assignments": assignment_ids}).all()
    )
    return [
        Kept(code, *_holder(code.assignment, code.place), in_doubt[code.assignment])
        for code in standing.of_all(list(in_doubt))
    ]


def _holder(
    assignment: Assignment, place: whereabouts.Whereabouts
) -> tuple[str | None, Sending | None]:
    # Until the mail to a recipient has left, the buyer is the one who can save the code.
    reached = [each for each in place.with_others if each.sent_at and each.email]
    if reached:
        return reached[-1].email, reached[-1]
    own_link = place.current if place.current and place.current.cause == "grant" else None
    email = buyers.address_for(assignment.claim)
    return email and email.lower(), own_link


def of_reminder(reminder: Reminder) -> list[Kept]:
    """Its codes that the same person still has."""
    found = kept([each.assignment_id for each in reminder.codes])
    return [each for each in found if each.email and each.email == reminder.email]


def among(assignment_ids: Sequence[int], days: Sequence[int]) -> list[Kept]:
    """Due are those that have passed one of `days` since their holder was last reminded."""
    told = (
        select(
            RemindedCode.assignment_id,
            Reminder.email,
            RemindedCode.last_day,
            RemindedCode.days_left,
        )
        .join(Reminder)
        .where(RemindedCode.assignment_id.in_(assignment_ids))
        .order_by(RemindedCode.days_left.desc())
    )
    last_told = {tuple(row[:3]): row.days_left for row in db.session.execute(told)}

    def is_due(code: Kept) -> bool:
        then = last_told.get((code.assignment.id, code.email, code.last_day))
        return any(code.days_left <= day and (then is None or day < then) for day in days)

    return [each for each in kept(assignment_ids) if each.email and each.usable and is_due(each)]


def by_person(days: Sequence[int]) -> dict[str, list[int]]:
    """The ids of the assignments that are due, by address. Reads without the lock."""
    today = clock.today()
    ending = select(Lot.id).where(LAST_DAY.between(today, today + timedelta(days=max(days))))
    out = select(PoolCode.id).where(PoolCode.lot_id.in_(ending), ~PoolCode.in_stock, ~PoolCode.used)
    ids = db.session.scalars(select(Assignment.id).where(Assignment.code_id.in_(out), LIVE)).all()
    people: dict[str, list[int]] = {}
    for some in in_chunks(ids, CHUNK):
        for code in among(some, days):
            people.setdefault(code.email or "", []).append(code.assignment.id)
    return people
