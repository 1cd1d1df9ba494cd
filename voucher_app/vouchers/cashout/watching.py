"""Keeping owed money in sight: counting it, and reminding the admins."""

from datetime import timedelta

from sqlalchemy import ColumnElement, select

from voucher_app.accounts.people.users import admin_addresses
from voucher_app.core import clock
from voucher_app.core.jobs.running import periodic
from voucher_app.core.mail import outgoing
from voucher_app.core.storage.counting import count_some
from voucher_app.core.storage.database import transaction
from voucher_app.core.web.filters import plural
from voucher_app.vouchers.cashout.models import FOR_STAFF, UNDER_WAY, Payout

SLOW_AFTER = timedelta(minutes=15)


@periodic("vouchers.payout_reminder", every=timedelta(minutes=5))
def remind_admins() -> None:
    """At most one mail a day, for as long as somebody waits for money."""
    waiting, slow = count_payouts(FOR_STAFF), count_payouts(not_taken_in_time())
    if waiting or slow:
        with transaction():
            outgoing.send(
                "vouchers/cashout/reminder",
                to=admin_addresses(),
                subject=f"{plural(waiting + slow, 'payout')} waiting for attention",
                once=f"payout-reminder:{clock.today()}",
                waiting=waiting,
                slow=slow,
            )


def not_taken_in_time() -> ColumnElement[bool]:
    overdue = Payout.queued_at < clock.now() - SLOW_AFTER
    return UNDER_WAY & Payout.paypal_batch_id.is_(None) & overdue


def count_payouts(condition: ColumnElement[bool]) -> int:
    return count_some(select(Payout.id).where(condition))
