"""What must always hold, for `voucher check`, and the figures for Prometheus."""

from collections.abc import Iterator

from sqlalchemy import func, select, true

from voucher_app.core import clock
from voucher_app.core.counting import name_each
from voucher_app.core.database import db
from voucher_app.core.metrics import Metric
from voucher_app.vending import dispense, pool
from voucher_app.vending.models import (
    WAITING,
    Assignment,
    Batch,
    Claim,
    Customer,
    Flag,
    Lot,
    PoolCode,
    Product,
    Sync,
)

HOLDS_CODE = Assignment.recycled_at.is_(None)
# A claim keeps the assignment that was recycled or archived, but not one that was replaced.
SETTLES_CLAIM = ~Assignment.replaced


def claims_match_codes() -> Iterator[str]:
    for key, counts, sentence in (
        (Assignment.code_id, HOLDS_CODE, "Pool code {} was given out more than once."),
        (Assignment.claim_id, SETTLES_CLAIM, "Claim {} was given more than one code."),
    ):
        yield from name_each(
            select(key).where(counts).group_by(key).having(func.count() > 1), sentence
        )

    settled = select(Assignment.claim_id).where(SETTLES_CLAIM)
    filled = select(Claim.id).where(Claim.filled_at.is_not(None))
    yield from name_each(filled.except_(settled), "Claim {} counts as filled, but has no code.")
    yield from name_each(
        settled.except_(filled), "Claim {} has a code, but does not count as filled."
    )

    held = select(Assignment.code_id).where(HOLDS_CODE)
    gone = select(PoolCode.id).where(~PoolCode.in_stock, PoolCode.withdrawn_at.is_(None))
    yield from name_each(gone.except_(held), "Pool code {} left the pool, but nobody holds it.")
    yield from name_each(held.except_(gone), "Pool code {} is held, yet in stock or withdrawn.")

    crossed = (
        (Assignment.customer_id != Claim.customer_id)
        | (Assignment.product_id != Claim.product_id)
        | (Assignment.product_id != PoolCode.product_id)
    )
    yield from name_each(
        select(Assignment.id).join(Claim).join(PoolCode).where(crossed),
        "Assignment {} joins a claim and a code that do not belong together.",
    )


def lots_match_their_codes() -> Iterator[str]:
    in_stock = (PoolCode.lot_id == Lot.id) & (PoolCode.in_stock == true())
    count = select(func.count(PoolCode.id)).where(in_stock).scalar_subquery()
    first = select(func.min(PoolCode.position)).where(in_stock).scalar_subquery()
    selling = Batch.stocked_at.is_not(None) & Batch.withdrawn_at.is_(None)
    lots = select(Lot.batch_id).join(Batch).distinct()
    yield from name_each(
        lots.where(selling, (Lot.free != count) | Lot.next_position.is_distinct_from(first)),
        "The stock count of batch {} does not match its codes.",
    )
    yield from name_each(
        lots.where(~selling, Lot.next_position.is_not(None)),
        "Batch {} is on sale, though it is staged or withdrawn.",
    )


def nobody_waits_beside_a_free_code() -> Iterator[str]:
    for product in db.session.scalars(select(Product)).all():
        if dispense.is_open(product) and not dispense.serve_later.owed(product.id):
            yield from name_each(
                select(Claim.id).join(Customer).where(dispense.ready(product)),
                "Claim {} waits, though its pool has a code for it.",
            )


def metrics() -> Iterator[Metric]:
    available = pool.available_by_product()
    queues = select(Claim.product_id, func.count(), func.min(Claim.created_at)).where(WAITING)
    waiting = {row[0]: row[1:] for row in db.session.execute(queues.group_by(Claim.product_id))}
    now = clock.now()
    for product in db.session.scalars(select(Product).order_by(Product.id)):
        labels = {"product": product.serno}
        count, since = waiting.get(product.id, (0, now))
        yield Metric("codes_available", available.get(product.id, 0), labels, "Codes on sale.")
        yield Metric("stock_threshold", product.threshold, labels, "The low-stock threshold.")
        yield Metric("product_active", int(product.active), labels, "1 while it is on offer.")
        yield Metric("claims_waiting", count, labels, "Units bought that have no code yet.")
        age = (now - since).total_seconds()
        yield Metric("oldest_claim_waiting_seconds", age, labels, "The longest wait for a code.")
    for name, query, meaning in (
        ("orders_flagged", select(func.count()).where(Flag.closed_at.is_(None)), "Open flags."),
        ("syncs_failing", select(func.count()).where(Sync.troubled), "Buyers whose sync fails."),
    ):
        yield Metric(name, db.session.scalar(query) or 0, help=meaning)
