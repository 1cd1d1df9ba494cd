"""Raises and lowers flags on orders that look refunded or implausible.

A flag only pauses claims that still wait. No code is ever taken back by machine.
"""

from sqlalchemy import ColumnElement, exists, func, select, update

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.vending.models import (
    LIVE,
    WAITING,
    Assignment,
    Claim,
    Customer,
    Flag,
    Product,
    Trouble,
)
from voucher_app.vending.orders.lines import Comparison, Concern

LIKELY_REFUNDS = (Trouble.VANISHED, Trouble.SHRUNK, Trouble.NEGATIVE)
RETURNED = "returned"


def _is_news(flag: Flag | None, concern: Concern) -> bool:
    return flag is None or flag.outcome == RETURNED or flag.listed != concern.order.quantity


def _over(known: dict[str, Flag], found: Comparison) -> list[Flag]:
    """Flags whose trouble has passed. A decided one counts too, so that it can be raised anew."""
    return [
        flag
        for key, flag in known.items()
        if key not in found.concerns
        and flag.outcome != RETURNED
        and (flag.closed_at is None or flag.listed != found.listed.get(key, 0))
    ]


def would_change(known: dict[str, Flag], found: Comparison) -> bool:
    news = any(_is_news(known.get(key), concern) for key, concern in found.concerns.items())
    return news or bool(_over(known, found))


def record(
    customer: Customer, product: Product, known: dict[str, Flag], found: Comparison
) -> set[Trouble]:
    """Raises and lowers flags after a sync. Returns the kinds newly raised."""
    raised = set()
    for key, concern in found.concerns.items():
        if _is_news(known.get(key), concern):
            flag = known.get(key) or Flag(customer_id=customer.id, product_id=product.id)
            _raise(flag, concern)
            raised.add(concern.trouble)
    for flag in _over(known, found):
        close(audit.SYSTEM, flag, RETURNED)
    return raised


def _raise(flag: Flag, concern: Concern) -> None:
    order = concern.order
    flag.order_key, flag.order_serno = order.key, order.order_serno
    flag.ordered_on = order.ordered_on
    flag.trouble, flag.claimed, flag.listed = concern.trouble, concern.claimed, order.quantity
    flag.raised_at, flag.closed_at, flag.outcome = clock.now(), None, None
    db.session.add(flag)
    db.session.flush()
    audit.record(audit.SYSTEM, "flag.raised", flag, trouble=flag.trouble.value, order=order.key)


def waiting_claims(customer_id: int, product_id: int) -> ColumnElement[bool]:
    return (Claim.customer_id == customer_id) & (Claim.product_id == product_id) & WAITING


def claims_of(flag: Flag) -> ColumnElement[bool]:
    return (
        (Claim.customer_id == flag.customer_id)
        & (Claim.product_id == flag.product_id)
        & (Claim.order_key == flag.order_key)
    )


def pause_claims(customer_id: int, product_id: int) -> None:
    db.session.execute(
        update(Claim).where(waiting_claims(customer_id, product_id)).values(paused_at=clock.now())
    )


def close(actor: audit.Actor, flag: Flag, outcome: str, reason: str | None = None) -> None:
    flag.closed_at, flag.outcome = clock.now(), outcome
    audit.record(actor, f"flag.{outcome}", flag, reason=reason, order=flag.order_key)
    another = exists().where(
        Flag.customer_id == flag.customer_id,
        Flag.product_id == flag.product_id,
        Flag.closed_at.is_(None),
        Flag.trouble.in_(LIKELY_REFUNDS),
    )
    if not db.session.scalar(select(another)):
        waiting = waiting_claims(flag.customer_id, flag.product_id)
        db.session.execute(update(Claim).where(waiting).values(paused_at=None))


def outstanding(flag: Flag) -> int:
    held = select(Assignment.claim_id).where(Assignment.customer_id == flag.customer_id, LIVE)
    count = select(func.count(Claim.id)).where(claims_of(flag), WAITING | Claim.id.in_(held))
    return db.session.scalar(count) or 0


def close_if_dealt_with(actor: audit.Actor, claim: Claim) -> None:
    """Once staff have taken back what was refunded, its flag needs no second click."""
    flag = db.session.scalar(
        select(Flag).where(
            Flag.customer_id == claim.customer_id,
            Flag.product_id == claim.product_id,
            Flag.order_key == claim.order_key,
            Flag.closed_at.is_(None),
            Flag.trouble.in_((Trouble.VANISHED, Trouble.SHRUNK)),
        )
    )
    if flag and outstanding(flag) <= flag.listed:
        close(actor, flag, "settled")
