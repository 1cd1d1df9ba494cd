"""What a buyer's page shows. Each of its lists is paged by a parameter of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from flask import request
from sqlalchemy import ColumnElement, Row, Select, case, func, select
from sqlalchemy.orm import joinedload

from voucher_app.core import clock
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.storage.database import db, get
from voucher_app.core.web.paging import ListPage, paginate
from voucher_app.vending import attention
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.holdings import listing, tasks
from voucher_app.vending.holdings.tasks import Task
from voucher_app.vending.models import Assignment, Buyer, Claim, SeenProduct
from voucher_app.vending.orders import dispensing, states
from voucher_app.vending.orders.models import Flag, Order
from voucher_app.vending.stock import standing
from voucher_app.vending.syncs.models import WORTH_TELLING, Sync

# After this the page stops waiting for a sync, which the worker still owes.
PATIENCE = timedelta(minutes=2)
NO_ORDER = ""


@dataclass(frozen=True)
class Purchase:
    """One order with all that came of it. With no parts: whatever came of no order."""

    parts: list[states.OrderState]  # one for each pool
    count: int
    codes: Sequence[standing.Standing]
    waiting: list[tuple[Claim, int]]  # for each pool, the last claim that waits, and how many do


@dataclass(frozen=True)
class Serving:
    """An order that a job is filling."""

    done: int
    total: int
    errand = "serve"


@dataclass(frozen=True)
class Dossier:
    latest_sync: Sync | None
    syncing: bool
    work: Task | Serving | None
    flags: Sequence[Flag]
    purchases: ListPage[Any]
    other_products: Sequence[SeenProduct]
    syncs: ListPage[Any]
    mails: ListPage[Any]


def of(buyer: Buyer) -> Dossier:
    mails = select(Mail).filter_by(about=filed_under(buyer.id))
    flags = attention.open_flags().where(Flag.buyer_id == buyer.id).limit(25)
    latest = latest_sync(buyer.id)
    return Dossier(
        latest,
        is_running(latest),
        work_under_way(buyer.id),
        db.session.scalars(flags).all(),
        purchases=_purchases(buyer),
        other_products=_other_products(buyer),
        syncs=paginate(_syncs(buyer.id), per_page=10, name="syncs"),
        mails=paginate(mails.order_by(Mail.id.desc()), per_page=10, name="mails"),
    )


def work_under_way(buyer_id: int) -> Task | Serving | None:
    if (task := tasks.latest(buyer_id=buyer_id)) and not task.finished_at:
        return task
    large = Order.buyer_id == buyer_id, Order.bought > dispensing.CLAIMS_A_STEP
    for state in states.read(states.rows().where(*large)):
        left = sum(part.count for part in state.parts if part.cause == "next")
        if left and dispensing.serve_later.owed(state.order.product_id):
            return Serving(state.filled, state.filled + left)
    return None


def latest_sync(buyer_id: int) -> Sync | None:
    return db.session.scalar(_syncs(buyer_id).limit(1))


def is_running(sync: Sync | None) -> bool:
    return bool(sync and sync.finished_at is None and clock.now() - sync.requested_at < PATIENCE)


def _syncs(buyer_id: int) -> Select[Sync]:
    return select(Sync).where(Sync.buyer_id == buyer_id, WORTH_TELLING).order_by(Sync.id.desc())


def _purchases(buyer: Buyer) -> ListPage[Any]:
    """A page of orders with their newest codes. `?order=` gives one, with pages of codes."""
    keys = select(Order.order_key).filter_by(buyer_id=buyer.id).group_by(Order.order_key)
    key_of_claim = case((Claim.order_key.in_(keys), Claim.order_key), else_=NO_ORDER)
    if (chosen := request.args.get("order", type=int)) is not None:
        wanted = [get(Order, chosen).order_key if chosen else NO_ORDER]
        page = codes_of(buyer, Assignment.claim.has(key_of_claim.in_(wanted)))
        codes = {wanted[0]: (len(page.items), list(page.items))}
    else:
        newest_first = func.max(Order.ordered_on).desc().nulls_last(), func.max(Order.id).desc()
        page = paginate(keys.order_by(*newest_first), per_page=10, name="orders")
        wanted = [*page.items, *[NO_ORDER] * (page.number == 1)]
        theirs = select(Assignment.id).filter_by(buyer_id=buyer.id).join(Claim)
        codes = listing.newest_of_each(theirs.where(key_of_claim.in_(wanted)), key_of_claim)

    found = {key: Purchase([], *codes.get(key, (0, [])), []) for key in wanted}
    orders = states.rows().where(Order.buyer_id == buyer.id, Order.order_key.in_(wanted))
    for state in states.read(orders.order_by(Order.id)):
        found[state.order.order_key].parts.append(state)
    for key, claim, count in _waiting(buyer, key_of_claim):
        if key in found:
            found[key].waiting.append((claim, count))
    shown = [each for each in found.values() if each.parts or each.codes or each.waiting]
    return replace(page, items=shown)


def _waiting(buyer: Buyer, key: ColumnElement[str]) -> Sequence[Row[str, Claim, int]]:
    waiting = select(func.max(Claim.id).label("last"), func.count().label("claims"))
    waiting = waiting.where(Claim.buyer_id == buyer.id, states.WAITS)
    groups = waiting.group_by(Claim.order_key, Claim.product_id).subquery().c
    query = select(key, Claim, groups.claims).where(Claim.id == groups.last)
    return db.session.execute(query.options(joinedload(Claim.product)).order_by(Claim.id)).all()


def codes_of(buyer: Buyer, *which: ColumnElement[bool]) -> ListPage[Any]:
    codes = standing.loading(select(Assignment).filter_by(buyer_id=buyer.id).where(*which))
    page = paginate(codes.order_by(*listing.NEWEST_FIRST), name="codes")
    return replace(page, items=standing.of_all(page.items))


def orders_of(buyer: Buyer) -> ListPage[Any]:
    theirs = states.rows().where(Order.buyer_id == buyer.id)
    page = paginate(theirs.order_by(Order.ordered_on.desc(), Order.id.desc()), name="orders")
    return replace(page, items=states.of(page.items))


def _other_products(buyer: Buyer) -> Sequence[SeenProduct]:
    seen = select(SeenProduct).where(SeenProduct.serno.in_((buyer.other_products or [])[:200]))
    return db.session.scalars(seen.order_by(SeenProduct.name)).all()
