"""What the dashboard and Prometheus are told."""

from collections.abc import Iterator

from flask import has_request_context, url_for
from sqlalchemy import func, select

from voucher_app.accounts.access import current_user
from voucher_app.core.database import db
from voucher_app.core.features import Attention
from voucher_app.core.filters import plural
from voucher_app.core.metrics import Metric
from voucher_app.merchants.activation.models import Signup
from voucher_app.merchants.models import Merchant

COUNTED_UP_TO = 1000


def _pending() -> int:
    waiting = select(Signup.id).where(Signup.decided_at.is_(None)).limit(COUNTED_UP_TO)
    return db.session.scalars(select(func.count()).select_from(waiting.subquery())).one()


def attention() -> Iterator[Attention]:
    # Only admins can review, so staff are not asked to.
    if has_request_context() and current_user.is_admin and (count := _pending()):
        more = " or more" if count == COUNTED_UP_TO else ""
        title = f"{plural(count, 'merchant application')}{more} to review"
        yield Attention(title, url=url_for("signups.index"))


def metrics() -> Iterator[Metric]:
    about = f"Merchant applications that wait for review, counted up to {COUNTED_UP_TO}"
    yield Metric("signups_pending", _pending(), help=about)
    counts = select(func.count(), func.count(Merchant.suspended_at))
    total, suspended = db.session.execute(counts).one()
    for state, count in (("active", total - suspended), ("suspended", suspended)):
        yield Metric("merchants", count, {"state": state}, help="Merchants")
