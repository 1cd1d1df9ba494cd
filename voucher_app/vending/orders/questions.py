"""Asks staff what the rules will not guess: raises an order's flag, words it, and mails it once.

A flag only pauses claims that still wait. No code is ever taken back by machine. Whatever writes
here needs the lock.
"""

from sqlalchemy import exists, select

from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import plural
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import hooks
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.orders.entries import OrderEntry
from voucher_app.vending.orders.ledger import Review
from voucher_app.vending.orders.listings import OFFICE, store_of
from voucher_app.vending.orders.models import Flag, Order, Question, of_order
from voucher_app.vending.orders.rules import LARGEST_UNCHECKED_ORDER

FLAGS_A_STEP = 200
_UNREPORTED = Flag.closed_at.is_(None) & Flag.reported_at.is_(None)


def describe(flag: Flag) -> str:
    order = f"order {flag.order_serno}" if flag.order_serno else "an order without a number"
    store = {None: "AA", OFFICE: "The office"}.get(store_of(flag.order_key), "The shop")
    listed, claimed = f"{flag.listed:,}", f"{flag.claimed:,}"
    an_id = "no" if flag.buyer.ams_id else "an"
    return {
        Question.VANISHED: f"{store} no longer lists {order} as bought. "
        f"It had {plural(flag.claimed, 'code')} given or due.",
        Question.SHRUNK: f"{store} now lists {listed} for {order}, not {claimed}.",
        Question.NEGATIVE: f"AA lists {listed} for {order}, which looks like a refund.",
        Question.REBOUNDED: f"The shop lowered or emptied {order} and then raised it to {listed}, "
        "which may be a late retry of an older call.",
        Question.AMOUNT: f"The shop has refunded part of the payment for {order}, "
        "and does not say what for.",
        Question.OVERSIZED: f"{store} lists {listed} for {order}. "
        f"More than {LARGEST_UNCHECKED_ORDER:,} needs approval.",
        Question.UNDATED: f"AA gives no date for {order}, so it may have been filled by hand.",
        Question.PREDATES: f"AA dates {order} before this product was added here, "
        "so it may have been filled by hand.",
        Question.REOPENED: f"{store} now lists {listed} for {order}, and the buyer has {claimed}. "
        "The rest were closed or taken back before the order changed.",
        Question.UNCREDITED: f"AA has undone the credit on {order}, for which codes were withheld.",
        Question.DUPLICATE: f"AA lists {order} under this buyer, but it was first seen under "
        "another. Their records may have been merged.",
        Question.GRANTED: f"Staff granted this buyer a code shortly before {order} was first seen. "
        "It may have been for that order.",
        Question.NAMESAKE: f"A code was imported under this buyer's address, with {an_id} AMS ID. "
        f"It may be for {order}.",
        Question.NEAR_MISS: f"This buyer has an imported code whose record nearly fits {order}: "
        "it is dated a few days earlier, or writes the number another way.",
    }[flag.question]


def put(order: OrderEntry, flag: Flag) -> Flag:
    """Writes the order's question into the flag."""
    assert order.question
    flag.order_key, flag.order_serno = order.order_key, order.order_serno
    flag.ordered_on, flag.question = order.ordered_on, order.question
    flag.claimed, flag.listed = order.promised, order.bought
    return flag


def record(review: Review, changed_by_store: set[str], actor: audit.Actor) -> None:
    """Closes the flags that are no longer in question, and raises those that newly are."""
    for key, flag in review.flags.items():
        order = review.account.orders.get(key)
        if not flag.closed_at and not (order and order.question):
            close(actor, flag, "returned" if key in changed_by_store else "settled")
    for order in review.newly_asked:
        key = order.order_key
        flag = review.flags.get(key) or Flag(buyer=review.buyer, product=review.product)
        review.flags[key] = put(order, flag)
        flag.raised_at, flag.closed_at, flag.outcome = clock.now(), None, None
        db.session.add(flag)
        db.session.flush()
        audit.record(audit.SYSTEM, "flag.raised", flag, trouble=flag.question.value, order=key)
        _report(flag)
        hooks.order_held(review.rows[key].id)


def close(actor: audit.Actor, flag: Flag, outcome: str, reason: str | None = None) -> None:
    flag.closed_at, flag.outcome = clock.now(), outcome
    audit.record(actor, f"flag.{outcome}", flag, reason=reason, order=flag.order_key)


def can_report_late() -> bool:
    """A question is not reported while there is nobody to write to."""
    return bool(db.session.scalar(select(exists().where(_UNREPORTED))) and urgent_recipients())


def report_late() -> None:
    for flag in db.session.scalars(select(Flag).where(_UNREPORTED).limit(FLAGS_A_STEP)).all():
        _report(flag)


def _report(flag: Flag) -> None:
    its_order = select(Order.status).join(Flag, of_order(Flag)).where(Flag.id == flag.id)
    mail_id = outgoing.send(
        "vending/mail/question",
        to=urgent_recipients(),
        subject=f"An order needs your decision: {flag.product.title}",
        about=filed_under(flag.buyer_id),
        flag=flag,
        question=describe(flag),
        status=db.session.scalar(its_order.where(Order.listed)),
        link=absolute_url("troubles.flag", flag_id=flag.id),
    )
    flag.reported_at = clock.now() if mail_id else None
