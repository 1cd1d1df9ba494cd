"""Orders and assignments as a program asks for them: by `serno`, `ams_id`, `email` or `since`."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select, union

from voucher_app.core.mail.addresses import clean_address
from voucher_app.vending import buyers
from voucher_app.vending.models import Assignment, Buyer, Claim, PoolCode
from voucher_app.vending.orders import listings, states
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.products import editing
from voucher_app.vending.stock import standing
from voucher_app.vending.stock.standing import Standing

Asked = Mapping[str, Any]

_CHANGED_AT = func.coalesce(
    Assignment.changed_at, Assignment.recycled_at, Assignment.archived_at, Assignment.assigned_at
)


def orders(asked: Asked) -> states.Rows:
    query = states.rows().where(*_whose(Order, asked)).order_by(Order.id)
    return query.where(_order_changed(asked["since"])) if "since" in asked else query


def assignments(asked: Asked) -> Select[Assignment]:
    query = select(Assignment).where(*_whose(Assignment, asked)).order_by(Assignment.id)
    if since := asked.get("since"):
        cancelled = select(PoolCode.id).where(PoolCode.cancelled_at >= since)
        query = query.where((since <= _CHANGED_AT) | Assignment.code_id.in_(cancelled))
    return standing.loading(query)


def _whose(model: type[Order] | type[Assignment], asked: Asked) -> Iterator[ColumnElement[bool]]:
    if "serno" in asked:
        yield model.product_id == editing.by_serno(asked["serno"]).id
    if "ams_id" in asked:
        named = select(Buyer.id).filter_by(ams_id=buyers.tidy_ams_id(asked["ams_id"]))
        yield model.buyer_id.in_(named)
    if "email" in asked:
        address = clean_address(asked["email"]).casefold()
        yield model.buyer_id.in_(select(Buyer.id).filter_by(email_folded=address))


def _order_changed(since: datetime) -> ColumnElement[bool]:
    """An order's row stays as it is when a claim is filled, or a code is replaced."""
    by_claim = select(Order.id).join(Claim, of_order(Claim)).correlate(None)
    by_flag = select(Order.id).join(Flag, of_order(Flag)).correlate(None)
    ended_at = func.coalesce(Assignment.recycled_at, Assignment.archived_at)
    touched = union(
        by_claim.where(
            func.coalesce(Claim.cancelled_at, Claim.filled_at, Claim.paused_at) >= since
        ),
        by_claim.join(Assignment, Assignment.claim_id == Claim.id).where(ended_at >= since),
        by_flag.where(func.coalesce(Flag.closed_at, Flag.raised_at) >= since),
    )
    return (Order.changed_at >= since) | Order.id.in_(touched)


def buyer(buyer: Buyer) -> dict[str, Any]:
    known_by = {"ams_id": buyer.ams_id, "email": buyer.email, "name": buyer.name}
    return {"buyer_id": buyer.id, **known_by}


def state_of(code: Standing) -> str:
    if code.assignment.live:
        return "cancelled" if code.cancelled else "assigned"
    return "recycled" if code.assignment.recycled_at else "archived"


def described(code: Standing) -> dict[str, Any]:
    held = code.assignment
    return {
        "id": held.id,
        "serno": held.product.serno,
        **buyer(held.buyer),
        "store": listings.store_of(held.claim.order_key),
        "order": held.claim.order_serno,
        "state": state_of(code),
        "standing": code.state.value,
        "code": code.text,
        "replaced": held.replaced,
        "used": code.spent,
        "used_by": code.spent_by,
        "known": code.known,
        "expires_on": code.expires_on,
        "last_exam_on": code.last_exam_on,
        "assigned_at": held.assigned_at,
        "ended_at": held.recycled_at or held.archived_at,
    }
