"""Gives codes to the claims that wait for them, oldest first."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, bindparam, exists, func, insert, select, true, update
from sqlalchemy.orm import contains_eager

from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.jobs.running import job, periodic
from voucher_app.core.mail import outgoing
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.columns import UtcDateTime
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.storage.dialects import built_once
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import hooks
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import (
    LAST_DAY,
    WAITING,
    Assignment,
    Buyer,
    Claim,
    Product,
    Source,
)
from voucher_app.vending.orders import questions
from voucher_app.vending.stock import bulk, movements, pool

CONFIRMATION_LASTS = timedelta(days=1)
# One step holds the writer, so a long backlog goes in many.
BUYERS_A_STEP = 20
CLAIMS_A_STEP = 1000
# Once staff know of so many orders that wait for one product, they hear of further ones together.
ORDERS_MAILED_SINGLY = 10
SUMMARY_EVERY = timedelta(hours=1)


class Served(NamedTuple):
    codes: int
    buyers: int


_QUEUED = WAITING & Claim.paused_at.is_(None)
_ITS_QUEUE = (Claim.product_id == bindparam("product")) & _QUEUED
_ASSIGN = insert(Assignment).returning(Assignment)
_NEXT_AFTER = (
    select(Claim.id).where(_ITS_QUEUE).order_by(Claim.id).offset(bindparam("ahead")).limit(1)
)


def queue(product: Product) -> ColumnElement[bool]:
    return (Claim.product_id == product.id) & _QUEUED


def _has_queue(product: Product) -> bool:
    return bool(db.session.scalar(select(exists().where(queue(product)))))


def first_unserved(product: Product) -> int | None:
    """The id of the oldest claim that the stock does not reach."""
    return db.session.scalar(_NEXT_AFTER, {"product": product.id, "ahead": pool.available(product)})


def spare_codes(product: Product) -> int:
    """The available codes that no waiting buyer has paid for."""
    owed = db.session.scalar(select(func.count(Claim.id)).where(queue(product))) or 0
    return max(0, pool.available(product) - owed)


def _within_reach(product: Product) -> ColumnElement[bool]:
    """Each claim in the queue has a code kept for it, even while it cannot yet take it."""
    end = first_unserved(product)
    return queue(product) & (true() if end is None else Claim.id < end)


def confirmed() -> ColumnElement[bool]:
    """Of claims joined to their buyers. One who has waited long may have been refunded."""
    since = bindparam(
        "since", callable_=lambda: clock.now() - CONFIRMATION_LASTS, type_=UtcDateTime, unique=True
    )
    recently = Buyer.confirmed_at.is_not(None) & (Buyer.confirmed_at > since)
    return (Claim.source != Source.PURCHASE) | recently


def ready(product: Product) -> ColumnElement[bool]:
    """The claims, joined to their buyers, that should have a code now."""
    return _within_reach(product) & confirmed()


def unconfirmed(product: Product) -> ColumnElement[bool]:
    """The claims, joined to their buyers, whose codes are kept until AA confirms the order."""
    return _within_reach(product) & ~confirmed()


def buyers_unconfirmed(product: Product) -> int:
    buyers = select(func.count(Claim.buyer_id.distinct())).join(Buyer)
    return db.session.scalar(buyers.where(unconfirmed(product))) or 0


def is_open(product: Product) -> bool:
    return product.active and not pause.is_paused()


def hand_over(
    product: Product,
    claims: Sequence[Claim],
    actor: audit.Actor = audit.SYSTEM,
    *,
    short_too: bool = False,
    lasting_until: date | None = None,
) -> list[Assignment]:
    """Fills these claims as far as the pool goes, and mails their buyers. Needs the lock."""
    lasting = lasting_until <= LAST_DAY if lasting_until else None
    if not (codes := pool.take(product, len(claims), lasting, short_too=short_too)):
        return []
    now, rows = clock.now(), []
    for claim, code in zip(claims, codes, strict=False):
        whose = {"claim_id": claim.id, "buyer_id": claim.buyer_id, "product_id": product.id}
        rows.append({"code_id": code.id, "assigned_at": now, **whose})
        claim.filled_at = now
    given = sorted(db.session.scalars(_ASSIGN, rows), key=lambda each: each.id)
    for each in given:
        movements.book_at_commit(each.id)
        audit.record(
            actor, "code.assigned", each.code, claim_id=each.claim_id, customer_id=each.buyer_id
        )
        hooks.code_assigned(each)
    hooks.handed_out(codes)
    mailing.mail_codes(given)
    return given


def fill(product: Product, buyer: Buyer | None = None) -> list[Assignment]:
    """One step of serving the queue, or one buyer's part of it. Needs the lock."""
    given, running = [], is_open(product)
    # The same after serving, since each claim that leaves the queue takes one code.
    end = first_unserved(product) if running else 0
    if running:
        due, theirs = _due(to_an_end=end is not None)
        terms = {"product": product.id, "end": end, "most": CLAIMS_A_STEP}
        in_turn = [buyer.id] if buyer else db.session.scalars(due, terms)
        buyers = list(dict.fromkeys(in_turn))[:BUYERS_A_STEP]
        hooks.about_to_serve(product.id, buyers)
        claims = db.session.scalars(theirs, {**terms, "buyers": buyers})
        given = hand_over(product, claims.all())
        if len(given) == CLAIMS_A_STEP:
            serve_later.schedule(product.id)
    if end is not None:
        _report_waiting(product, buyer, end, running)
    return given


@built_once
def _due(*, to_an_end: bool) -> tuple[Select[int], Select[Claim]]:
    """The buyer of each claim that should have a code now, and such claims of some buyers."""
    within_reach = Claim.id < bindparam("end") if to_an_end else true()
    due = select(Claim).join(Buyer).where(_ITS_QUEUE, within_reach, confirmed())
    due = due.order_by(Claim.id).limit(bindparam("most"))
    theirs = due.where(Claim.buyer_id.in_(bindparam("buyers")))
    return due.with_only_columns(Claim.buyer_id), theirs.options(contains_eager(Claim.buyer))


def move_queue(product: Product) -> None:
    """Follows any change that may have freed a code or a claim. Needs the lock."""
    if not _has_queue(product):
        return
    fill(product)
    if _has_queue(product):
        serve_later.schedule(product.id)


def serve_waiting(product_id: int) -> Served:
    """Serves the whole queue, in transactions of its own."""
    codes = 0
    buyers: set[int] = set()
    while True:
        with transaction():
            pool.lock_pools()
            product = db.session.get_one(Product, product_id)
            served = [assignment.buyer_id for assignment in fill(product)]
            asked = is_open(product) and any(hooks.confirmations_needed(product))
        if not served and not asked:
            return Served(codes, len(buyers))
        codes += len(served)
        buyers.update(served)
        bulk.make_room()


@job("vending.serve", lane="local")
def serve_later(product_id: int) -> None:
    serve_waiting(product_id)


def on_restock(product_id: int) -> None:
    """The importer serves the queue itself and counts the buyers. This is for when it dies."""
    serve_later.schedule(product_id, at=clock.now() + timedelta(seconds=10))


@periodic("vending.serve_all", every=timedelta(minutes=1))
def serve_all() -> None:
    """Catches what no event announces, such as the end of a pause or stock that expired."""
    if questions.can_report_late():
        with transaction():
            pool.lock_pools()
            questions.report_late()
    has_queue = exists().where(Claim.product_id == Product.id, WAITING)
    for product_id in db.session.scalars(select(Product.id).where(has_queue)).all():
        serve_waiting(product_id)


def _report_waiting(product: Product, buyer: Buyer | None, end: int, running: bool) -> None:
    """Tells staff of the orders that the stock does not reach, or that wait at a standstill."""
    if not urgent_recipients():
        return
    unreported = queue(product) & (Claim.id >= end) & Claim.reported_at.is_(None)
    reported = _orders(queue(product) & Claim.reported_at.is_not(None))
    known = db.session.execute(reported.distinct().limit(ORDERS_MAILED_SINGLY)).all()
    if not (room := ORDERS_MAILED_SINGLY - len(known)):
        if buyer is None:  # no sale waits for this: `serve_all` comes by every minute
            _sum_up(product, unreported, running)
        return
    if buyer:
        unreported &= Claim.buyer_id == buyer.id
    oldest = _orders(unreported).group_by(Claim.buyer_id, Claim.order_key)
    for buyer_id, key in db.session.execute(oldest.order_by(func.min(Claim.id)).limit(room)).all():
        of_order = select(Claim).where(unreported).filter_by(buyer_id=buyer_id, order_key=key)
        claims = db.session.scalars(of_order.order_by(Claim.id)).all()
        for claim in claims:
            claim.reported_at = clock.now()
        (mailing.mail_shortage if running else _report_standstill)(product, claims)


def _orders(claims: ColumnElement[bool]) -> Select[int, str]:
    return select(Claim.buyer_id, Claim.order_key).where(claims)


def _count_orders(claims: ColumnElement[bool]) -> int:
    orders = _orders(claims).distinct().subquery()
    return db.session.scalars(select(func.count()).select_from(orders)).one()


def _sum_up(product: Product, unreported: ColumnElement[bool], running: bool) -> None:
    """An hour after staff last heard of this queue, if it has grown since."""
    lately = Claim.reported_at.between(clock.now() - SUMMARY_EVERY, clock.horizon())
    told_lately = db.session.scalar(select(exists().where(queue(product), lately)))
    if told_lately or not (new := _count_orders(unreported)):
        return
    db.session.execute(update(Claim).where(unreported).values(reported_at=clock.now()))
    orders = _count_orders(queue(product))
    upload = absolute_url("uploads.new", product=product.id)
    outgoing.send(
        "vending/mail/waiting",
        to=urgent_recipients(),
        subject=f"URGENT: {orders:,} orders are waiting for {product.title}",
        product=product,
        running=running,
        orders=orders,
        new=new,
        codes=db.session.scalar(select(func.count(Claim.id)).where(queue(product))),
        link=upload if running else _where_to_restart(product),
    )


def _where_to_restart(product: Product) -> str:
    if product.active:
        return absolute_url("dashboard.index")
    return absolute_url("products.edit", product_id=product.id)


def _report_standstill(product: Product, claims: Sequence[Claim]) -> None:
    """About the claims of one order, while their product is inactive or the site is paused."""
    cause = "the site is paused" if product.active else "it is inactive"
    outgoing.send(
        "vending/mail/standstill",
        to=urgent_recipients(),
        subject=f"A buyer is waiting for {product.title}: {cause}",
        about=filed_under(claims[0].buyer_id),
        product=product,
        claim=claims[0],
        count=len(claims),
        link=_where_to_restart(product),
    )
