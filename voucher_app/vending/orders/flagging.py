"""Keeps a flag open for each order that the rules have a question about.

A flag only pauses claims that still wait. No code is ever taken back by machine.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, update

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.vending import hooks
from voucher_app.vending.models import WAITING, Claim
from voucher_app.vending.orders import reporting
from voucher_app.vending.orders.models import LIKELY_REFUNDS, Flag, Trouble
from voucher_app.vending.orders.standings import Standing

if TYPE_CHECKING:
    from voucher_app.vending.orders.ledger import Review


def _is_open(flag: Flag | None) -> bool:
    return flag is not None and flag.closed_at is None


def would_change(order: Standing, flag: Flag | None) -> bool:
    if flag is None or flag.closed_at:
        return order.question is not None
    return (flag.trouble, flag.listed) != (order.question, order.bought)


def record(review: "Review", returned: set[str], actor: audit.Actor) -> set[Trouble]:
    """Raises and lowers flags. Returns the kinds newly raised."""
    raised = set()
    for key, flag in review.flags.items():
        order = review.account.orders.get(key)
        if _is_open(flag) and not (order and order.question):
            close(actor, flag, "returned" if key in returned else "settled")
    for order in review.account.oldest_first:
        if order.question and would_change(order, review.flags.get(order.order_key)):
            _raise(review, order, order.question)
            raised.add(order.question)
    return raised


def _raise(review: "Review", order: Standing, trouble: Trouble) -> None:
    key = order.order_key
    flag = review.flags.get(key) or Flag(customer=review.customer, product=review.product)
    review.flags[key] = flag
    flag.order_key, flag.order_serno, flag.ordered_on = key, order.order_serno, order.ordered_on
    flag.trouble, flag.claimed, flag.listed = trouble, order.outstanding, order.bought
    flag.raised_at, flag.closed_at, flag.outcome, flag.reported_at = clock.now(), None, None, None
    db.session.add(flag)
    db.session.flush()
    audit.record(audit.SYSTEM, "flag.raised", flag, trouble=trouble.value, order=key)
    reporting.report_question(flag)
    hooks.order_held(review.rows[key].id)


def close(actor: audit.Actor, flag: Flag, outcome: str, reason: str | None = None) -> None:
    flag.closed_at, flag.outcome = clock.now(), outcome
    audit.record(actor, f"flag.{outcome}", flag, reason=reason, order=flag.order_key)


def pauses(raised: Collection[Trouble | None]) -> tuple[bool, bool]:
    """Whether these new flags pause the claims that wait, and those that arrive with them.

    An order that vanished says nothing against a new one. A credit may be for any of them.
    """
    return any(each in LIKELY_REFUNDS for each in raised), Trouble.NEGATIVE in raised


def keeps_paused(review: "Review") -> bool:
    return any(_is_open(flag) and flag.trouble in LIKELY_REFUNDS for flag in review.flags.values())


def _waiting(customer_id: int, product_id: int) -> ColumnElement[bool]:
    return (Claim.customer_id == customer_id) & (Claim.product_id == product_id) & WAITING


def pause_claims(customer_id: int, product_id: int) -> None:
    waiting = update(Claim).where(_waiting(customer_id, product_id))
    db.session.execute(waiting.values(paused_at=clock.now()))


def resume_claims(customer_id: int, product_id: int) -> None:
    db.session.execute(
        update(Claim).where(_waiting(customer_id, product_id)).values(paused_at=None)
    )
