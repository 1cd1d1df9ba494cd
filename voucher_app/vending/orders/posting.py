"""Writes what the rules decided, and has them decide again when something else has changed.

All but the job at the end runs in the caller's transaction, under the lock.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Select, exists, insert, select, update

from voucher_app.core import clock
from voucher_app.core.jobs.running import job
from voucher_app.core.storage import audit
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.vending import hooks
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import WAITING, Assignment, Buyer, Claim, Product, Source
from voucher_app.vending.orders import dispensing, ledger, questions
from voucher_app.vending.orders.entries import Fate, OrderEntry
from voucher_app.vending.orders.ledger import Review
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.products import catalogue
from voucher_app.vending.stock import pool

WATCHED_FOR = timedelta(days=30)
LONGEST_HISTORY = 200
BUYERS_AT_ONCE = 100
_SAID = ("listed", "quantity", "status", "balance", "ordered_on")


def post(review: Review, actor: audit.Actor = audit.SYSTEM, *, serve: bool = True) -> int:
    """Writes the differences, fills what can be filled, and counts the new claims."""
    account, pausing = review.account, review.pausing
    changed_by_store = {
        key
        for key, row in review.rows.items()
        if key not in account.orders or account.orders[key].bought != row.bought
    }
    for order in account.oldest_first:
        _save(review, order)
    for old, new in account.absorbed.items():
        gone, heir = review.rows.pop(old), review.rows[new]
        heir.history = _trimmed(gone.history + heir.history)
        heir.first_seen_at = gone.first_seen_at
        db.session.delete(gone)
    cancelled = _cancel(review, actor)
    last_units = _move_claims(review, actor)
    questions.record(review, changed_by_store, actor)

    resumed = not pausing.lasts and review.was_pausing
    if pausing.waiting or resumed:
        theirs = update(Claim).filter_by(buyer_id=review.buyer.id, product_id=review.product.id)
        db.session.execute(theirs.where(WAITING).values(paused_at=None if resumed else clock.now()))
    for order in account.oldest_first:
        if order.new:
            _add_claims(review, order, last_units[order.order_key], pausing.arriving, actor)

    if serve:
        if review.new_claims or any(claim.fate == Fate.WAITING for claim in account.claims):
            dispensing.fill(review.product, review.buyer)
        if pausing.waiting or resumed or cancelled:
            dispensing.move_queue(review.product)
        announce_waiting(review)
    return review.new_claims


def announce_waiting(review: Review) -> None:
    """Once the pool has had its turn."""
    for key, last in review.added.items():
        if last.waiting and not last.paused_at:
            db.session.flush()
            hooks.order_waiting(review.rows[key].id)


def _save(review: Review, order: OrderEntry) -> None:
    now, row = clock.now(), review.rows.get(order.order_key)
    order.first_seen_at = order.first_seen_at or now
    changes = ledger.differences(order, row)
    if row is None:
        whose = {"buyer": review.buyer, "product": review.product}
        row = review.rows[order.order_key] = Order(history=[], **whose)
    for name, value in changes.items():
        setattr(row, name, value)
    if changes:
        row.changed_at = now
    if changes.keys() & _SAID:
        said = {name: getattr(order, name) for name in _SAID} | {"at": now.isoformat()}
        said["ordered_on"] = order.ordered_on and order.ordered_on.isoformat()
        row.history = _trimmed([*row.history, said])
    awaits_the_store = order.held and not order.question
    if changes.keys() & {*_SAID, "bought", "pending"} and order.store is None:
        undecided = order.balance or (order.listed and order.bought < order.quantity)
        row.watched_until = now + WATCHED_FOR if undecided else None
    if awaits_the_store and not order.store and (row.watched_until or now) < now + WATCHED_FOR / 2:
        row.watched_until = now + WATCHED_FOR
    db.session.add(row)
    if awaits_the_store and "held" in changes:
        db.session.flush()
        hooks.order_held(row.id)


def _trimmed(history: list[Any]) -> list[Any]:
    return history[:1] + history[1:][1 - LONGEST_HISTORY :]


def _cancel(review: Review, actor: audit.Actor) -> bool:
    ids = [claim.id for claim in review.account.claims if claim.cancelled]
    for claim_id in ids:
        audit.record(actor, "claim.cancelled", ("claims", claim_id), customer_id=review.buyer.id)
    if ids:
        db.session.execute(update(Claim).where(Claim.id.in_(ids)).values(cancelled_at=clock.now()))
    return bool(ids)


def _move_claims(review: Review, actor: audit.Actor) -> dict[str, int]:
    """Files claims under the order that they now belong to. Returns each order's last unit."""
    buyer = review.buyer
    last: dict[str, int] = defaultdict(int)
    for entry in review.claims:
        last[entry.key] = max(last[entry.key], entry.unit)
    strays = [
        (order, entry)
        for order in review.account.orders.values()
        for entry in order.claims
        if entry.key != order.order_key or entry not in review.claims
    ]
    for order, entry in strays:
        claim = db.session.get_one(Claim, entry.id)
        last[order.order_key] += 1
        claim.first_key = claim.first_key or claim.order_key
        claim.buyer, claim.order_key, claim.unit = buyer, order.order_key, last[order.order_key]
        claim.order_serno, claim.ordered_on = order.order_serno, order.ordered_on
    if strays:
        product_id = review.product.id
        audit.record(actor, "claims.renumbered", buyer, product_id=product_id, count=len(strays))
    if arrivals := [entry.id for _, entry in strays if entry not in review.claims]:
        move_codes(buyer, arrivals, actor)
    return last


def move_codes(buyer: Buyer, claim_ids: Sequence[int], actor: audit.Actor) -> None:
    """After their claims have become this buyer's."""
    theirs = select(Assignment).where(Assignment.claim_id.in_(claim_ids)).order_by(Assignment.id)
    assignments = db.session.scalars(theirs).all()
    live = [each for each in assignments if each.live]
    for each in live:
        former = each.buyer_id
        audit.record(actor, "code.moved", each.code, customer_id=buyer.id, former_id=former)
        hooks.code_taken_back(each)
    for each in assignments:
        each.buyer = buyer
    db.session.flush()
    for each in live:
        hooks.code_assigned(each)
    mailing.mail_codes(live)


def _add_claims(
    review: Review, order: OrderEntry, last: int, paused: bool, actor: audit.Actor
) -> None:
    buyer, product_id, key = review.buyer, review.product.id, order.order_key
    alike = {
        "buyer_id": buyer.id,
        "product_id": product_id,
        "source": Source.SHOP if order.store else Source.PURCHASE,
        "order_key": key,
        "order_serno": order.order_serno,
        "ordered_on": order.ordered_on,
        "paused_at": clock.now() if paused else None,
    }
    # Claims are filled in order, so only the last needs to be an object that can be asked.
    if others := [alike | {"unit": last + number} for number in range(1, order.new)]:
        db.session.flush()
        db.session.execute(insert(Claim.__table__), others)
    review.added[key] = Claim(unit=last + order.new, **alike)
    db.session.add(review.added[key])
    audit.record(actor, "claims.added", buyer, product_id=product_id, order=key, count=order.new)


def reconsider(buyer: Buyer, product_id: int, actor: audit.Actor = audit.SYSTEM) -> None:
    """Follows any change to a buyer's claims or codes, by the store's last word."""
    review = ledger.Books(buyer).review_again(product_id)
    post(review, actor)
    reconsider_rivals(review, actor)


def reconsider_rivals(review: Review, actor: audit.Actor) -> None:
    """A question about whose order it is rests on what this buyer has for the same number."""
    asked = select(Flag.buyer_id).where(
        Flag.closed_at.is_(None),
        Flag.product_id == review.product.id,
        Flag.order_key.in_([key for key in review.rows if key.startswith("order:")]),
        Flag.buyer_id != review.buyer.id,
    )
    for rival in db.session.scalars(select(Buyer).where(Buyer.id.in_(asked))).all():
        post(ledger.Books(rival).review_again(review.product.id), actor)


def _buyers(product_id: int, which: ColumnElement[bool]) -> Select[int]:
    orders = select(Order.buyer_id).where(Order.product_id == product_id, which)
    return orders.distinct().order_by(Order.buyer_id)


def _may_be_early(product: Product) -> ColumnElement[bool]:
    """The orders with waiting claims on which a first order date, or the lack of one, can bear."""
    first_days = catalogue.read().first_days(product).values()
    latest = max(day or clock.local(product.created_at).date() for day in first_days)
    before = Order.ordered_on.is_(None) | (Order.ordered_on < latest)
    return before & exists().where(of_order(Claim), WAITING)


def follow_new_date(actor: audit.Actor, product: Product) -> None:
    """Needs the lock. Claims that are now too early close before any of them can take a code.

    Of many buyers, most are left to the job, and get nothing from AA's orders until a new sync.
    """
    early = _may_be_early(product)
    of_aa = db.session.scalars(_buyers(product.id, early & Order.store.is_(None))).all()
    of_shops = db.session.scalars(_buyers(product.id, early & Order.store.is_not(None))).all()
    for buyer_id in sorted({*of_aa[:BUYERS_AT_ONCE], *of_shops}):
        review = ledger.Books(get(Buyer, buyer_id)).review_again(product.id)
        post(review, actor, serve=False)
    for some in in_chunks(of_aa[BUYERS_AT_ONCE:]):
        db.session.execute(update(Buyer).where(Buyer.id.in_(some)).values(confirmed_at=None))
    dispensing.move_queue(product)
    reconsider_withheld.schedule(product.id)


def follow_unpaid_rule() -> None:
    for product_id in db.session.scalars(select(Product.id)).all():
        reconsider_withheld.schedule(product_id)


def follow_new_statuses() -> None:
    """Where a status no longer counts as bought, waiting claims go out only after a new sync."""
    meanings = ledger.statuses()
    waiting = select(Order.buyer_id, Order.status).join(Claim, of_order(Claim)).where(WAITING)
    for buyer_id, said in db.session.execute(waiting.distinct()).all():
        if any(meanings.is_void(each) or meanings.is_pending(each) for each in said.split(", ")):
            get(Buyer, buyer_id).confirmed_at = None


@job("vending.reconsider")
def reconsider_withheld(product_id: int) -> None:
    unpaid = Order.balance.is_not(None) & exists().where(of_order(Claim), WAITING)
    asked = exists().where(of_order(Flag), Flag.closed_at.is_(None))
    withheld = (Order.early > 0) | (Order.held > 0) | unpaid | asked
    early = _may_be_early(get(Product, product_id))
    for buyer_id in db.session.scalars(_buyers(product_id, withheld | early)).all():
        with transaction():
            pool.lock_pools()
            reconsider(get(Buyer, buyer_id), product_id)
