"""A device is an API key of one of a merchant's users, good only for that merchant's API."""

from sqlalchemy import Select, select

from voucher_app.accounts import api_keys
from voucher_app.accounts.models import ApiKey
from voucher_app.core import audit, clock
from voucher_app.core.database import db, lock, transaction
from voucher_app.core.refusals import NotFound
from voucher_app.merchants import limits
from voucher_app.merchants.models import AT_WORK, Member, Merchant
from voucher_app.merchants.refusals import Invalid

SCOPE = "vendor"


def live_devices(merchant_id: int) -> Select[ApiKey, Member]:
    return (
        select(ApiKey, Member)
        .join(Member, Member.user_id == ApiKey.user_id)
        .where(Member.merchant_id == merchant_id, limits.LIVE_DEVICE)
        .order_by(ApiKey.id.desc())
    )


def add_device(merchant_id: int, user_id: int, name: str, actor: audit.Actor) -> str:
    """Answer with the key, which is kept nowhere."""
    with transaction():
        member = _make_room(merchant_id, user_id)
        return api_keys.insert_key(actor, member.user, name, SCOPE)[1]


def _make_room(merchant_id: int, user_id: int) -> Member:
    merchant = lock(Merchant, merchant_id)
    member = db.session.scalar(
        select(Member).filter_by(merchant_id=merchant_id, user_id=user_id).where(AT_WORK)
    )
    if member is None:
        raise Invalid.at("user_id", "Choose a user who has accepted their invitation.")
    limits.DEVICES.require_room(merchant)
    return member


def revoke_device(merchant_id: int, key_id: int, actor: audit.Actor) -> None:
    with transaction():
        lock(Merchant, merchant_id)
        key = db.session.scalar(live_devices(merchant_id).where(ApiKey.id == key_id))
        if key is None:
            raise NotFound("This merchant has no such device.")
        _revoke(key, actor)


def revoke_all_of(user_id: int, actor: audit.Actor) -> None:
    for key in db.session.scalars(select(ApiKey).filter_by(user_id=user_id, revoked_at=None)):
        _revoke(key, actor)


def _revoke(key: ApiKey, actor: audit.Actor) -> None:
    key.revoked_at = clock.now()
    audit.record(actor, "api_key.revoked", key)
