"""The locks of this feature, always taken in this order.

1. vending's pools, if a pool code or a purchase is involved
2. people, by rising id: a person's lock covers their holdings, uses and rewards
3. the pass's row
4. the places of a capped bundle

Read the clock only once the locks are held.
"""

from sqlalchemy import select

from voucher_app.core.storage.database import db, lock_name
from voucher_app.passes.invitations.models import Redemption


def lock_people(*user_ids: int | None) -> None:
    for user_id in sorted({user_id for user_id in user_ids if user_id}):
        lock_name(f"passes:person:{user_id}")


def lock_guest_and_referrer(user_id: int) -> None:
    """For what may earn the referrer a reward. Two people can have referred each other."""
    theirs = select(Redemption.referrer_id).where(
        Redemption.user_id == user_id, Redemption.campaign
    )
    referrer_id = db.session.scalar(theirs)
    lock_people(user_id, referrer_id)
    # They may have redeemed a campaign pass while this waited for their lock.
    if (latest := db.session.scalar(theirs)) != referrer_id:
        lock_people(latest)


def lock_places(bundle_id: str) -> None:
    lock_name(f"passes:places:{bundle_id}")
