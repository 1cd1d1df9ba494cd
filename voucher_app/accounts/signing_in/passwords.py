"""Passwords: what is acceptable, and how they are kept."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from voucher_app.core.refusals import Refusal

SHORTEST = 8
LONGEST = 200

_hasher = PasswordHasher()
# Each hash takes 64 MB, so a burst of sign-ins must queue rather than fill the memory.
_turn = threading.BoundedSemaphore(2)


def hash_password(password: str) -> str:
    """Slow on purpose: call it before a transaction, not inside."""
    if not SHORTEST <= len(password) <= LONGEST:
        message = f"A password needs between {SHORTEST} and {LONGEST} characters."
        raise Refusal("unfit_password", message, field="password")
    with _turn:
        return _hasher.hash(_as_bytes(password))


def matches(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash, so that timing does not tell which accounts exist."""
    try:
        with _turn:
            _hasher.verify(password_hash or _decoy(), _as_bytes(password[: LONGEST + 1]))
    except VerificationError:
        return False
    return password_hash is not None


def _as_bytes(password: str) -> bytes:
    # Keyboards differ in how they spell an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_bytes())
