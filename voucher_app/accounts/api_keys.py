"""API keys: shown once, kept as a digest."""

import secrets

from sqlalchemy import select
from sqlalchemy.orm import contains_eager

from voucher_app.accounts.models import ApiKey, User
from voucher_app.core import audit, sealing
from voucher_app.core.database import db


def key_digest(key: str) -> bytes:
    return sealing.digest("api key", key)


def insert_key(
    actor: audit.Actor, user: User, name: str = "", scope: str | None = None
) -> tuple[ApiKey, str]:
    """In the caller's transaction. Returns the row and the key itself."""
    key = f"vvm_{secrets.token_urlsafe(32)}"
    row = ApiKey(user_id=user.id, digest=key_digest(key), name=name, scope=scope)
    db.session.add(row)
    db.session.flush()
    audit.record(actor, "api_key.created", row, user_id=user.id, scope=scope)
    return row, key


def find_live_key(key: str) -> ApiKey | None:
    live = (ApiKey.revoked_at.is_(None), User.disabled_at.is_(None))
    query = select(ApiKey).join(User).options(contains_eager(ApiKey.user))
    return db.session.scalar(query.where(ApiKey.digest == key_digest(key), *live))
