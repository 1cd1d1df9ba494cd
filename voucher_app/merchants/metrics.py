"""The merchants' figures for Prometheus."""

from collections.abc import Iterator

from sqlalchemy import func, select

from voucher_app.core.metrics import Metric
from voucher_app.core.storage.database import db
from voucher_app.merchants.attention import COUNTED_UP_TO, pending_signups
from voucher_app.merchants.models import Merchant


def metrics() -> Iterator[Metric]:
    about = f"Merchant applications that wait for review, counted up to {COUNTED_UP_TO}"
    yield Metric("signups_pending", pending_signups(), help=about)
    counts = select(func.count(), func.count(Merchant.suspended_at))
    total, suspended = db.session.execute(counts).one()
    for state, count in (("active", total - suspended), ("suspended", suspended)):
        yield Metric("merchants", count, {"state": state}, help="Merchants")
