"""Passwords: what is acceptable, and how they are kept."""

from argon2 import PasswordHasher

from voucher_app.core.refusals import Refusal

SHORTEST = 8
LONGEST = 200

_hasher = PasswordHasher()


def hash_password(password: str) -> str:
    """Slow on purpose: call it before a transaction, not inside."""
    if not SHORTEST <= len(password) <= LONGEST:
        message = f"A password needs between {SHORTEST} and {LONGEST} characters."
        raise Refusal("unfit_password", message, field="password")
    return _hasher.hash(password)
