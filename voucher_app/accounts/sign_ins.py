"""Sign-ins live in the database, so that the server can end them."""

import secrets
from datetime import timedelta

from sqlalchemy import select

from voucher_app.accounts.models import SignIn, User
from voucher_app.core import clock, sealing
from voucher_app.core.database import db

SESSION_KEY = "sign_in"
LASTS = timedelta(days=14)


def open_sign_in(user: User) -> str:
    """In the caller's transaction. Returns the token for the browser's session."""
    token = secrets.token_urlsafe(32)
    db.session.add(SignIn(user_id=user.id, digest=_digest(token), expires_at=clock.now() + LASTS))
    return token


def find_signed_in_user(token: str) -> User | None:
    live = (SignIn.digest == _digest(token), SignIn.expires_at > clock.now())
    return db.session.scalar(select(User).join(SignIn).where(*live, User.disabled_at.is_(None)))


def _digest(token: str) -> bytes:
    return sealing.digest("sign-in", token)
