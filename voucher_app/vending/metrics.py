"""Vending's figures for Prometheus."""

from collections.abc import Iterator

from sqlalchemy import func, select

from voucher_app.core import clock
from voucher_app.core.metrics import Metric
from voucher_app.core.storage.database import db
from voucher_app.vending.models import WAITING, Claim, Product
from voucher_app.vending.orders.models import Flag
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs.models import Sync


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
