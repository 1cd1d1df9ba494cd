"""Another shop says how one of its orders now stands, and is told the order's codes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Select, bindparam, exists, select, update

from voucher_app.aa.results import OrderLine
from voucher_app.aa.settings import serno_word
from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.storage.dialects import built_once, insert_if_new
from voucher_app.sheets.cells import shown
from voucher_app.vending import buyers
from voucher_app.vending.models import LIVE, Assignment, Buyer, Claim, PoolCode
from voucher_app.vending.orders import ledger, listings, posting, states
from voucher_app.vending.orders.models import EmptyOrder, Order, of_order
from voucher_app.vending.stock import pool

LONGEST_STORE = 64
LONGEST_REFERENCE = 128
MOST_LINES = 100
LARGEST_QUANTITY = 100_000
_ROWS = select(Order).filter_by(order_key=bindparam("key")).order_by(Order.id)
_SHOWN = update(Assignment.__table__).where(
    Assignment.id.in_(bindparam("ids")), Assignment.seen_at.is_(None)
)


@dataclass(frozen=True)
class PoolPart:
    """The part of an order that one pool serves."""

    serno: str
    title: str
    codes: list[str]
    waiting: int
    held: int
    question: bool
    reason: str


@dataclass(frozen=True)
class Sale:
    lines: list[PoolPart]

    @property
    def codes(self) -> list[str]:
        return [code for line in self.lines for code in line.codes]

    @property
    def waiting(self) -> int:
        return sum(line.waiting for line in self.lines)

    @property
    def held(self) -> int:
        return sum(line.held for line in self.lines)

    @property
    def question(self) -> bool:
        return any(line.question for line in self.lines)


def sell(
    actor: audit.Actor,
    store: str,
    reference: str,
    email: str,
    name: str | None,
    quantities: Sequence[tuple[str, int]],
) -> Sale:
    # One case, or "Web" and "web" would each be given the order's codes.
    store = tidy(store, "store", LONGEST_STORE).lower()
    reference, email = tidy(reference, "reference", LONGEST_REFERENCE), clean_address(email)
    with transaction():
        pool.lock_pools()
        known = rows_of(store, reference)
        if not (known or quantities):
            _was_empty(listings.key_of(reference, None, store), is_empty=True)
            audit.record(actor, "order.empty", store=store, reference=reference)
            return Sale([])
        buyer = _buyer(known, email, shown(name or "", buyers.LONGEST_NAME))
        day = next((row.ordered_on for row in known if row.ordered_on), clock.today())
        rows = _enter_call(actor, buyer, store, reference, quantities, day)
        these = Order.id.in_([row.id for row in rows])
        found = states.of(db.session.execute(states.rows().where(these).order_by(Order.id)))
        return Sale([_part(actor, state) for state in found])


def rows_of(store: str, reference: str) -> list[Order]:
    """One for each pool that the order draws on."""
    key = listings.key_of(reference, None, store)
    return list(db.session.scalars(_ROWS, {"key": key}))


def _enter_call(
    actor: audit.Actor,
    buyer: Buyer,
    store: str,
    reference: str,
    quantities: Sequence[tuple[str, int]],
    day: date,
) -> list[Order]:
    """Needs the lock. A shop's calls can come in any order."""
    key = listings.key_of(reference, None, store)
    lines = [OrderLine(serno, reference, day, quantity) for serno, quantity in quantities]
    was_empty = _was_empty(key, is_empty=not any(line.quantity for line in lines))
    books = ledger.Books(buyer, ledger.ShopsWord(store, reference, was_empty))
    for line in lines:
        if not books.pools_of(key, line):
            message = f"No product is sold under the {serno_word()} {line.product_serno[:64]!r}."
            raise Refusal("unknown_serno", message, field="lines")
    return _post(actor, books.review(lines), key)


def enter_as_it_stands(
    actor: audit.Actor,
    buyer: Buyer,
    store: str,
    reference: str,
    lines: Sequence[OrderLine],
    doubted: Mapping[str, int] | None = None,
) -> list[Order]:
    """Needs the lock. For an order that was read just now, and so cannot be a late retry."""
    word = ledger.ShopsWord(store, reference, doubted=doubted or {})
    return _post(actor, ledger.Books(buyer, word).review(lines), word.key)


def _post(actor: audit.Actor, reviews: Sequence[ledger.Review], key: str) -> list[Order]:
    for review in reviews:
        posting.post(review, actor)
    db.session.flush()
    return [review.rows[key] for review in reviews if key in review.rows]


def _was_empty(key: str, *, is_empty: bool) -> bool:
    """It is remembered until staff let a rise stand, since any late call may name a new pool."""
    if is_empty:
        db.session.execute(insert_if_new(EmptyOrder), {"order_key": key})
        return True
    mark = db.session.get(EmptyOrder, key)
    stands = exists().where(Order.order_key == key, Order.bought > 0, Order.fell_to.is_(None))
    if mark and db.session.scalar(select(stands)):
        db.session.delete(mark)
        return False
    return mark is not None


def tidy(typed: str, field: str, longest: int) -> str:
    text = typed.strip()
    if not 0 < len(text) <= longest or not text.isprintable():
        message = f"A {field} is named by 1 to {longest} printable characters."
        raise Refusal(f"bad_{field}", message, field=field)
    return text


def _buyer(known: list[Order], email: str, name: str) -> Buyer:
    """The shop may go on sending an address that staff have corrected."""
    if not known:
        return buyers.by_address(email, name)
    buyer = known[0].buyer
    if buyer.erased_at:
        message = "This order's buyer has been erased, so only staff can change it now."
        raise Refusal("other_buyer", message, field="email")
    if email in (buyer.wrong_emails or ()) or buyers.by_address(email, name) is buyer:
        return buyer
    raise Refusal("other_buyer", "This order was first sent with another address.", field="email")


def note_shown(actor: audit.Actor, buyer: Buyer, assignment_ids: list[int]) -> None:
    """The shop may show these to anybody, so staff are warned before they recycle one."""
    db.session.execute(_SHOWN, {"ids": assignment_ids, "seen_at": clock.now()})
    count = len(assignment_ids)
    audit.record(actor, "codes.read", buyer, count=count, assignment_ids=assignment_ids)


@built_once
def _held_for_order() -> Select[int, str]:
    theirs = select(Assignment.id, PoolCode.code).join(Assignment.code).join(Assignment.claim)
    theirs = theirs.join(Order, of_order(Claim)).where(Order.id == bindparam("order"), LIVE)
    # A cancelled claim is refunded, and its code is about to be taken back.
    good = PoolCode.cancelled_at.is_(None), Claim.cancelled_at.is_(None)
    return theirs.where(*good).order_by(Assignment.id)


def _part(actor: audit.Actor, state: states.OrderState) -> PoolPart:
    order = state.order
    codes = dict(db.session.execute(_held_for_order(), {"order": order.id}).all())
    if codes:
        note_shown(actor, order.buyer, list(codes))
    return PoolPart(
        order.product.serno,
        order.product.title,
        list(codes.values()),
        state.count("waiting"),
        state.count("held"),
        state.flag is not None,
        state.reason,
    )
