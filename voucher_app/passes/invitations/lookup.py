"""Finding a pass by its words, and matching the address that it is locked to."""

import hmac
from collections.abc import Iterable

from sqlalchemy import select

from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db
from voucher_app.core.web.throttle import Throttle
from voucher_app.passes.catalogue import catalogue
from voucher_app.passes.invitations import words
from voucher_app.passes.invitations.models import Pass

_UNKNOWN_CODES = Throttle("passes.unknown", "60/minute")


def code_digest(typed: str) -> bytes:
    return sealing.digest("pass", words.normalise(typed))


def email_lock(address: str, version: int | None = None) -> tuple[int, bytes]:
    return sealing.versioned_digest("pass e-mail", address.strip().lower(), version)


def locks_of(addresses: Iterable[str]) -> list[bytes]:
    """What these addresses are stored as, under every key that the site has had."""
    versions = sealing.keyring().versions
    return [email_lock(address, version)[1] for address in addresses for version in versions]


def opens(found: Pass, address: str) -> bool:
    _, digest = email_lock(address, found.email_key_version)
    return hmac.compare_digest(digest, found.email_digest or b"")


def find_pass(typed: str, client: str) -> Pass | None:
    """A client past its limit is refused good codes too, or guessing would still tell."""
    _UNKNOWN_CODES.check(client)
    found = db.session.scalar(select(Pass).where(Pass.digest == code_digest(typed)))
    if found is None:
        _UNKNOWN_CODES.spend(client)
    return found


def standing(found: Pass | None) -> str:
    """Either "valid", or why not, as far as that does not depend on who asks."""
    if found is None:
        return "not_found"
    return found.status if found.bundle_id in catalogue().bundles else "revoked"
