"""Staff take a code back. Each action returns a sentence that says what came of it."""

import re
from typing import Literal

from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, lock, transaction
from voucher_app.vending import hooks
from voucher_app.vending.models import LIVE, WAITING, Assignment, Claim, Product
from voucher_app.vending.orders import claims, dispensing, posting
from voucher_app.vending.orders.models import Order, of_order
from voucher_app.vending.stock import pool, set_aside

Ending = Literal["archive", "recycle"]


def recycle(actor: audit.Actor, assignment_id: int, reason: str | None = None) -> str:
    with transaction():
        return _recycle(actor, assignment_id, reason)


def archive(actor: audit.Actor, assignment_id: int, reason: str | None = None) -> str:
    with transaction():
        return _archive(actor, assignment_id, reason)


def replace(actor: audit.Actor, assignment_id: int, reason: str | None = None) -> str:
    with transaction():
        return _replace(actor, assignment_id, reason)


def _recycle(actor: audit.Actor, assignment_id: int, reason: str | None) -> str:
    assignment, on_sale = take_back(actor, assignment_id, "recycle", reason)
    _carry_on(actor, assignment)
    ends_on = assignment.code.lot.ends_on
    if not on_sale:
        return "The code was taken back. Its upload has been withdrawn, so it is withdrawn too."
    if ends_on and ends_on < pool.earliest_expiry(assignment.product):
        return "The code was returned to the pool, but it is too old to be handed out again."
    return "The code was returned to the pool."


def _archive(actor: audit.Actor, assignment_id: int, reason: str | None) -> str:
    assignment, _ = take_back(actor, assignment_id, "archive", reason)
    _carry_on(actor, assignment)
    return "The code was archived."


def take_back(
    actor: audit.Actor, assignment_id: int, ending: Ending, reason: str | None
) -> tuple[Assignment, bool]:
    """In the caller's transaction, who must then post the order. Says if the code is on sale."""
    assignment, on_sale = _end(actor, assignment_id, f"{ending}d", reason), False
    if ending == "recycle":
        if assignment.code.used:
            message = "This code has been used, so it cannot go back to the pool. Archive it."
            raise Refusal("code_used", message, status=409)
        hooks.recycling(assignment.code)
        assignment.recycled_at = clock.now()
        on_sale = pool.put_back(assignment.code)
    else:
        hooks.archiving(assignment.code, False)
        assignment.archived_at = clock.now()
    hooks.code_taken_back(assignment)
    return assignment, on_sale


def _carry_on(actor: audit.Actor, assignment: Assignment) -> None:
    """Once staff have taken back what was refunded, its flag needs no second click."""
    posting.reconsider(assignment.customer, assignment.product_id, actor)
    dispensing.move_queue(assignment.product)


def _replace(actor: audit.Actor, assignment_id: int, reason: str | None) -> str:
    pause.require_running()
    assignment = _end(actor, assignment_id, "replaced", reason)
    hooks.archiving(assignment.code, True)
    assignment.archived_at, assignment.replaced = clock.now(), True
    claim, product = assignment.claim, assignment.product
    claim.filled_at = claim.reported_at = claim.paused_at = None
    db.session.flush()
    hooks.code_taken_back(assignment)
    if dispensing.hand_over(product, [claim], actor):
        return "The code was archived, and the buyer has a new one."
    dispensing.fill(product, claim.customer)
    its_order = select(Order.id).join(Claim, of_order(Claim)).where(Claim.id == claim.id, WAITING)
    if order_id := db.session.scalar(its_order):
        hooks.order_waiting(order_id)
    return "The code was archived. The pool is empty, so the buyer waits for the next upload."


# The same three, in the caller's transaction.
ACTIONS = {"recycle": _recycle, "archive": _archive, "replace": _replace}


def _end(actor: audit.Actor, assignment_id: int, how: str, reason: str | None) -> Assignment:
    """A form names the assignment and not the code, so a stale one cannot hit the next holder."""
    reason = claims.tidy_reason(reason)
    pool.lock_pools()
    assignment = lock(Assignment, assignment_id)
    if not assignment.live:
        fate = "archived" if assignment.archived_at else "returned to the pool"
        message = f"Nothing was changed: this code has since been {fate}."
        raise Refusal("stale_assignment", message, status=409)
    if reason:  # it is kept in the clear, and staff may well paste the code into it
        quoted = rf"(?<!\w){re.escape(assignment.code.code)}(?!\w)"
        reason = re.sub(quoted, "[code]", reason, flags=re.IGNORECASE)
    assignment.ended_by, assignment.reason = actor.user_id, reason
    audit.record(
        actor, f"code.{how}", assignment.code, reason=reason, customer_id=assignment.customer_id
    )
    return assignment


def assignment_of(product: Product, code: str) -> Assignment:
    found = pool.find(code, product.id)
    if not found:
        raise NotFound(f"That code is not in the pool of {product.title}.")
    assignment = db.session.scalar(
        select(Assignment).where(Assignment.code_id == found[0].id, LIVE)
    )
    if assignment is None:
        state = "in the pool, and nobody holds it" if found[0].in_stock else "already archived"
        if set_aside.among([found[0].id]):
            state = "set aside. Release or archive it"
        raise Refusal("not_assigned", f"That code is {state}.", status=409)
    return assignment
