"""A code's standing: where it is, its last day, who has seen it, and who says that it is spent.

Every page, mail, export, reminder, refund and API reply asks here.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum

from sqlalchemy import ColumnElement, Select, bindparam, case, select
from sqlalchemy.orm import joinedload
from sqlalchemy.orm.interfaces import ORMOption

from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import built_once
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.hooks import OwnVoucher
from voucher_app.vending.models import (
    LAST_DAY,
    LIVE,
    Assignment,
    Claim,
    Lot,
    PoolCode,
    Sending,
    earlier_of,
)
from voucher_app.vending.stock import own_vouchers, whereabouts
from voucher_app.vending.stock.models import SetAside
from voucher_app.vending.stock.whereabouts import Whereabouts


class State(StrEnum):
    ASSIGNED = "assigned"  # held, and still good
    USED = "used"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REPLACED = "replaced"
    ARCHIVED = "archived"
    RECYCLED = "recycled"
    # Only of a code that nobody holds.
    AVAILABLE = "available"
    SET_ASIDE = "set_aside"
    WITHDRAWN = "withdrawn"


# The states of a code that was given out, which is what lists filter by.
LABELS = {
    State.ASSIGNED: "Unused",
    State.USED: "Used",
    State.CANCELLED: "Cancelled by its issuer",
    State.EXPIRED: "Expired",
    State.REPLACED: "Replaced",
    State.ARCHIVED: "Archived",
    State.RECYCLED: "Returned to pool",
}
_SPENT = {"supplier": "Used, by the supplier's report", "till": "Used at a till"}


@dataclass(frozen=True)
class Standing:
    """Of a code in one holder's hands, or in nobody's."""

    code: PoolCode
    own: OwnVoucher | None  # None: it is a supplier's
    today: date
    held: Assignment | None = None
    place: Whereabouts = field(default_factory=Whereabouts)
    # Mail with this code that was handed to the mail server, which never confirmed it.
    offered: Sequence[Mail] = ()
    aside: SetAside | None = None

    # Where it is

    @property
    def assignment(self) -> Assignment:
        assert self.held, "Nobody was given this code."
        return self.held

    @property
    def state(self) -> State:
        """`fits` says the same in SQL."""
        held, code = self.held, self.code
        if held and held.recycled_at:
            return State.RECYCLED
        if held and held.archived_at:
            return State.REPLACED if held.replaced else State.ARCHIVED
        if self.aside:
            return State.ARCHIVED if self.aside.archived_at else State.SET_ASIDE
        if not held and (code.withdrawn_at or code.lot.batch.withdrawn_at):
            return State.WITHDRAWN
        if self.spent:
            return State.USED
        if self.cancelled:
            return State.CANCELLED
        if self.last_day and self.last_day < self.today:
            return State.EXPIRED
        return State.ASSIGNED if held else State.AVAILABLE

    @property
    def label(self) -> str:
        if self.state == State.USED and not self.proven_spent:
            return "Said to be used"
        return LABELS.get(self.state) or self.state.replace("_", " ").capitalize()

    @property
    def usable(self) -> bool:
        return self.state == State.ASSIGNED

    @property
    def cancelled(self) -> bool:
        return bool(self.code.cancelled_at or (self.own and self.own.cancelled))

    @property
    def text(self) -> str | None:
        """None once it has gone back to the pool, since it may be somebody else's by now."""
        return None if self.state == State.RECYCLED else self.code.code

    @property
    def page(self) -> str | None:
        return self.own.page if self.own else None

    # Its dates, which are never later than our own tills honour

    @property
    def expires_on(self) -> date | None:
        return earlier_of(self.code.lot.expires_on, self.own and self.own.last_day)

    @property
    def last_exam_on(self) -> date | None:
        day = self.code.lot.last_exam_on
        return day and earlier_of(day, self.own and self.own.last_day)

    @property
    def last_day(self) -> date | None:
        return earlier_of(self.expires_on, self.last_exam_on)

    # Who says that it is spent

    @property
    def spent_by(self) -> str | None:
        """`supplier`, `till`, `buyer` or `recipient`, whichever weighs most."""
        if not (self.held and self.held.recycled_at):  # any use after recycling is another's
            if self.code.used:
                return "supplier"
            if self.own and self.own.redeemed:
                return "till"
        return self.held.said_used_by if self.held and self.held.said_used_at else None

    @property
    def spent(self) -> bool:
        return self.spent_by is not None

    @property
    def proven_spent(self) -> bool:
        """A holder's word is no proof, and they can take it back."""
        return self.spent_by in _SPENT

    @property
    def partly_spent(self) -> bool:
        return bool(self.own and self.own.partly_spent)

    @property
    def spent_on(self) -> date | None:
        if self.spent_by == "supplier":
            return self.code.used_on
        at = self.own.redeemed if self.own and self.proven_spent else None
        at = at or (self.held.said_used_at if self.held else None)
        return clock.local(at).date() if at else None

    @property
    def spent_how(self) -> str | None:
        """In words. Also of a voucher that is good for the rest of its balance."""
        if by := self.spent_by:
            return _SPENT.get(by, f"Used, by the word of the {by}")
        return "Partly spent at a till" if self.partly_spent else None

    # Who has seen it

    @property
    def recipient(self) -> Sending | None:
        """The sending to whoever has it now. None: only the buyer has it."""
        return self.place.latest

    @property
    def perhaps_mailed_at(self) -> datetime | None:
        """When the mail server was given the buyer's own mail, if it never answered."""
        to_others = {each.mail_id for each in self.place.sendings}
        return next((mail.offered_at for mail in self.offered if mail.id not in to_others), None)

    @property
    def is_leaving(self) -> bool:
        return any(map(outgoing.is_leaving, self.offered))

    @property
    def known_to_buyer(self) -> bool:
        held = self.assignment
        return bool(held.imported or held.seen_at or held.mailed_at or self.perhaps_mailed_at)

    @property
    def known(self) -> bool:
        """Whether anybody outside the office has seen it, or may have been mailed it."""
        disclosed = any(each.disclosed for each in self.place.sendings)
        return bool(self.known_to_buyer or disclosed or self.assignment.said_used_at)

    @property
    def exposure(self) -> tuple[bool, ...]:
        """The lower, the safer it is to take back."""
        others = self.place.known_to, self.place.with_others
        return tuple(map(bool, (self.proven_spent, self.spent_how, *others, self.known)))


def loading(query: Select[Assignment]) -> Select[Assignment]:
    """With all that a standing and a code's row need."""
    return query.options(*_joins())


@built_once
def _joins() -> tuple[ORMOption, ...]:
    return (
        joinedload(Assignment.code).joinedload(PoolCode.lot),
        joinedload(Assignment.claim).joinedload(Claim.buyer),
        joinedload(Assignment.product),
    )


def read(query: Select[Assignment]) -> list[Standing]:
    """In a few queries, however many it finds."""
    return of_all(db.session.scalars(loading(query)).all())


def of_all(assignments: Sequence[Assignment]) -> list[Standing]:
    if not assignments:
        return []
    places = whereabouts.of_all(each.id for each in assignments)
    own = own_vouchers.among(each.code for each in assignments)
    offered, today = _offered({each.buyer_id for each in assignments}), clock.today()
    return [
        Standing(each.code, own.get(each.code_id), today, each, places[each.id], offered[each.id])
        for each in assignments
    ]


def of(assignment: Assignment) -> Standing:
    return of_all([assignment])[0]


def of_code(code: PoolCode) -> Standing:
    """With whoever holds it, or held it when it was archived."""
    if held := read(select(Assignment).filter_by(code_id=code.id, recycled_at=None)):
        return held[0]
    own = own_vouchers.among([code]).get(code.id)
    return Standing(code, own, clock.today(), aside=db.session.get(SetAside, code.id))


_UNANSWERED = select(Mail).where(
    Mail.about.in_(bindparam("buyers")), Mail.sent_at.is_(None), Mail.offered_at.is_not(None)
)


def _offered(buyer_ids: Iterable[int]) -> dict[int, list[Mail]]:
    theirs = {"buyers": [filed_under(each) for each in buyer_ids]}
    found = defaultdict(list)
    for mail in db.session.scalars(_UNANSWERED, theirs):
        for assignment_id in mail.carries:
            found[assignment_id].append(mail)
    return found


def fits(state: State, *among: ColumnElement[bool]) -> ColumnElement[bool]:
    """The assignments in this state, for lists and counts. `among` narrows the work."""
    ended = {
        State.RECYCLED: Assignment.recycled_at.is_not(None),
        State.REPLACED: Assignment.archived_at.is_not(None) & Assignment.replaced,
        State.ARCHIVED: Assignment.archived_at.is_not(None) & ~Assignment.replaced,
    }
    if state in ended:
        return ended[state]
    of_its_code = select(of_live_rows(*among)).select_from(PoolCode).join(Lot)
    of_its_code = of_its_code.where(PoolCode.id == Assignment.code_id).correlate(Assignment)
    return LIVE & (of_its_code.scalar_subquery() == state.value)


def of_live_rows(*among: ColumnElement[bool]) -> ColumnElement[str]:
    """The state of live assignments that are joined to their codes and lots."""
    # No query here can ask the tills, so our own vouchers are read one by one.
    ours = select(PoolCode.id).where(PoolCode.lot_id.in_(own_vouchers.our_lots(in_stock=False)))
    asked: dict[State, list[int]] = defaultdict(list)
    for each in read(select(Assignment).where(Assignment.code_id.in_(ours), LIVE, *among)):
        asked[each.state].append(each.assignment.id)

    def named(ids: list[int]) -> ColumnElement[bool]:
        listed = bindparam(None, ids, Assignment.id.type, expanding=True, literal_execute=True)
        return Assignment.id.in_(listed)

    return case(
        *((named(ids), state.value) for state, ids in asked.items()),
        (PoolCode.used | Assignment.said_used_at.is_not(None), State.USED.value),
        (PoolCode.cancelled_at.is_not(None), State.CANCELLED.value),
        (clock.today() > LAST_DAY, State.EXPIRED.value),
        else_=State.ASSIGNED.value,
    )
