"""Each unit of a subscription bought in AA adds its period, once."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import exists, select

from voucher_app.accounts.models import User
from voucher_app.core import audit, clock
from voucher_app.core.database import db, transaction
from voucher_app.core.features import is_on
from voucher_app.core.jobs import periodic
from voucher_app.passes import locks
from voucher_app.passes.bundles import granting
from voucher_app.passes.bundles.models import Holding, PaidUnit
from voucher_app.passes.campaigns import rewards
from voucher_app.passes.catalogue import Bundle, catalogue
from voucher_app.passes.catalogue.entries import Subscription
from voucher_app.passes.oversight.alerts import mail_admins
from voucher_app.vending import orders, pool, syncing

# A renewal is looked for from this long before the end until this long after it.
RENEWAL_WATCH = timedelta(days=2)


def add_purchases(ams_id: str, purchases: Sequence[orders.Purchase]) -> None:
    """Hears every history that AA sends. It is always whole, so a buyer with no account yet loses
    nothing: the first sync after they have one finds the same orders.
    """
    user_id = db.session.scalar(select(User.id).where(User.ams_id == ams_id))
    if user_id is None or not is_on("passes"):
        return
    for bundle in catalogue().bundles.values():
        if terms := bundle.subscription:
            bought = [purchase for purchase in purchases if purchase.serno == terms.product]
            _settle(user_id, ams_id, bundle, terms, bought)


def _settle(
    user_id: int, ams_id: str, bundle: Bundle, terms: Subscription, bought: list[orders.Purchase]
) -> None:
    theirs = select(PaidUnit).filter_by(ams_id=ams_id, serno=terms.product).order_by(PaidUnit.unit)
    paid = {unit.id: unit for unit in db.session.scalars(theirs)}
    entries = [
        orders.Entry(
            unit.id, orders.Purchase(unit.serno, unit.order_serno, unit.ordered_on, 0), True
        )
        for unit in paid.values()
    ]
    comparison = orders.compare(entries, bought, terms.orders_from)
    for unit_id, order, number in comparison.adoptions:
        _file_under(paid[unit_id], order, number)
    for key, concern in comparison.concerns.items():
        mail_admins(
            "subscription",
            f"Check a subscription to {bundle.name}",
            f"{user_id}:{key}:{concern.order.quantity}",
            user_id=user_id,
            ams_id=ams_id,
            bundle=bundle,
            concern=concern,
        )
    new = [(order, number) for order, numbers in comparison.missing for number in numbers]
    if new:
        pool.lock_pools()
        locks.lock_guest_and_referrer(user_id)
        for order, number in new:
            unit = PaidUnit(ams_id=ams_id, serno=order.serno, user_id=user_id, added_at=clock.now())
            db.session.add(_file_under(unit, order, number))
        granting.grant(audit.SYSTEM, user_id, bundle, terms.period, "subscription", len(new))
        rewards.note_subscription(user_id)


def _file_under(unit: PaidUnit, order: orders.Purchase, number: int) -> PaidUnit:
    unit.order_key, unit.unit = order.key, number
    unit.order_serno, unit.ordered_on = order.order_serno, order.ordered_on
    return unit


@periodic("passes.renewals", every=timedelta(hours=12))
def look_for_renewals() -> None:
    """AA announces no order, and a renewal need not begin on our pages."""
    now = clock.now()
    sold = [bundle.id for bundle in catalogue().bundles.values() if bundle.subscription]
    ending = (
        select(User.ams_id)
        .join(Holding)
        .where(
            Holding.bundle_id.in_(sold),
            Holding.held_until.between(now - RENEWAL_WATCH, now + RENEWAL_WATCH),
            exists().where(PaidUnit.user_id == User.id),
        )
    )
    for place, ams_id in enumerate(filter(None, db.session.scalars(ending.distinct()).all())):
        with transaction():
            syncing.request_sync(ams_id, "renewal", at=now + timedelta(seconds=3 * place))
