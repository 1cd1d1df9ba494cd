"""Two accounts proved to be one person, who holds one of each bundle and has one referrer."""

from sqlalchemy import select, update

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.passes.bundles import granting, holders, locks
from voucher_app.passes.bundles.models import Holding, PaidUnit
from voucher_app.passes.campaigns.models import Reward
from voucher_app.passes.invitations.models import Pass, Redemption
from voucher_app.passes.periods import LAST_MOMENT
from voucher_app.passes.tokens.models import Use


def merge(kept: User, absorbed: User) -> None:
    locks.lock_people(kept.id, absorbed.id)
    for holding in db.session.scalars(select(Holding).filter_by(user_id=absorbed.id)).all():
        _move_holding(holding, kept.id)
    _move_redemptions(kept.id, absorbed.id)
    owners = (Use.user_id, PaidUnit.user_id)
    for column in (*owners, Pass.referrer_id, Redemption.referrer_id, Reward.referrer_id):
        moved = update(column.class_).where(column == absorbed.id).values({column: kept.id})
        db.session.execute(moved)


def _move_holding(incoming: Holding, user_id: int) -> None:
    """Of two, the longer stays with its tokens, and gains the time that the other had left."""
    own, now = holders.find_holding(user_id, incoming.bundle_id), clock.now()
    if own is None:
        incoming.user_id = user_id
        return
    shorter, longer = sorted((incoming, own), key=lambda holding: holding.held_until)
    if shorter.held_until > now:
        if longer.expires_at:
            left = min(shorter.held_until - now, LAST_MOMENT - longer.expires_at)
            longer.expires_at = longer.held_until = longer.expires_at + left
        granting.end(shorter)
    if longer is incoming:
        # The rows change places, and the key on person and bundle allows no overlap on the way.
        own.user_id, own.bundle_id = incoming.user_id, ""
        db.session.flush()
        incoming.user_id = user_id
        db.session.flush()
        own.bundle_id = incoming.bundle_id


def _move_redemptions(kept_id: int, absorbed_id: int) -> None:
    both = (kept_id, absorbed_id)
    theirs = select(Redemption).where(Redemption.user_id.in_(both)).order_by(Redemption.id)
    redemptions = db.session.scalars(theirs).all()
    used = {each.pass_id for each in redemptions if each.user_id == kept_id}
    staying = [each for each in redemptions if each.user_id == kept_id or each.pass_id not in used]
    for later in [each for each in staying if each.campaign][1:]:
        later.campaign, later.referrer_id = False, None
    for each in redemptions:
        if each.referrer_id in both:
            each.referrer_id = None
    db.session.flush()
    for each in staying:
        each.user_id = kept_id
