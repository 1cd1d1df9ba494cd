"""Keeping owed money in sight: on the staff's pages, in the admins' mail and in the metrics."""

from collections.abc import Iterator
from datetime import timedelta

from flask import url_for
from sqlalchemy import ColumnElement, select

from voucher_app.accounts.users import admin_addresses
from voucher_app.core import clock, mail
from voucher_app.core.counting import count_some
from voucher_app.core.database import transaction
from voucher_app.core.features import Attention
from voucher_app.core.filters import plural
from voucher_app.core.jobs import periodic
from voucher_app.core.metrics import Metric
from voucher_app.vouchers.cashout.models import FOR_STAFF, UNDER_WAY, Payout

SLOW_AFTER = timedelta(minutes=15)


def attention() -> Iterator[Attention]:
    if waiting := _count(FOR_STAFF):
        yield Attention(
            f"{plural(waiting, 'payout')} to settle",
            "Holders are waiting for money that failed, is in doubt or must be paid by hand.",
            url_for("payouts.index", view="to_settle"),
        )
    if slow := _count(_not_taken_in_time()):
        yield Attention(
            f"{plural(slow, 'payout')} that PayPal has not taken",
            "They are being retried. Each one's page says what PayPal last answered.",
            url_for("payouts.index", view="under_way"),
        )


def metrics() -> Iterator[Metric]:
    about = "Payouts that are neither paid nor returned."
    yield Metric("payouts_open", _count(FOR_STAFF), {"waiting_for": "staff"}, about)
    yield Metric("payouts_open", _count(UNDER_WAY), {"waiting_for": "paypal"}, about)
    about = "Payouts that PayPal has not taken within 15 minutes."
    yield Metric("payouts_overdue", _count(_not_taken_in_time()), help=about)


@periodic("vouchers.payout_reminder", every=timedelta(minutes=5))
def remind_admins() -> None:
    """At most one mail a day, for as long as somebody waits for money."""
    waiting, slow = _count(FOR_STAFF), _count(_not_taken_in_time())
    if waiting or slow:
        with transaction():
            mail.send(
                "vouchers/cashout/reminder",
                to=admin_addresses(),
                subject=f"{plural(waiting + slow, 'payout')} waiting for attention",
                once=f"payout-reminder:{clock.today()}",
                waiting=waiting,
                slow=slow,
            )


def _not_taken_in_time() -> ColumnElement[bool]:
    overdue = Payout.queued_at < clock.now() - SLOW_AFTER
    return UNDER_WAY & Payout.paypal_batch_id.is_(None) & overdue


def _count(condition: ColumnElement[bool]) -> int:
    return count_some(select(Payout.id).where(condition))
