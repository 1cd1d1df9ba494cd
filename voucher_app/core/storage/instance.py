"""Opening an instance: the database must be of this release, and the keys must be its own."""

import secrets

from flask import current_app
from sqlalchemy import inspect, text

from voucher_app.core.refusals import Misconfigured
from voucher_app.core.settings.config import PACKAGE, current_config
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, lock_name, sqlite_file, transaction
from voucher_app.core.storage.preferences import SITE_ID, Preference

MIGRATIONS = PACKAGE / "migrations"
# A fingerprint of every key that may have sealed something, by its version.
KEY_CHECKS = Preference[dict[str, str]]("site.key_checks", {})


def known_revisions() -> list[str]:
    """Read from the file names, which start with them, to spare each start importing Alembic."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def stored_revision() -> str | None:
    """None for a database that is not there or is empty."""
    file = sqlite_file(current_config())
    if file and not file.exists():
        return None
    if not inspect(db.session.connection()).has_table("alembic_version"):
        return None
    revision: str | None = db.session.scalar(text("SELECT version_num FROM alembic_version"))
    if revision:
        require_known(revision)
    return revision


def require_known(revision: str) -> None:
    if revision not in known_revisions():
        raise Misconfigured(
            f"The database is at version {revision}, from a newer release than this one, which "
            f"knows up to {known_revisions()[-1]}. Install the newer release."
        )


def open_instance() -> None:
    revision = stored_revision()
    if revision is None or not KEY_CHECKS.get():
        place = current_config().instance
        raise Misconfigured(f"There is no site in {place} yet. Run `voucher migrate` first.")
    if revision != known_revisions()[-1]:
        raise Misconfigured("The database is from an older release. Run `voucher migrate`.")
    adopt_keys()


def require_matching(ring: sealing.Keyring, checks: dict[str, str]) -> None:
    for version, expected in checks.items():
        if int(version) not in ring.versions:
            raise Misconfigured(f"Key {version} is missing, and this database has used it.")
        if _fingerprint(ring, int(version)) != expected:
            raise Misconfigured(
                f"Key {version} is the wrong key for this database. Put back the keys that it was "
                "made with."
            )


def adopt_keys() -> None:
    """Check the keys, and note any new one before anything is sealed with it."""
    ring, checks = sealing.reload_keyring(), KEY_CHECKS.get()
    require_matching(ring, checks)
    if len(checks) < len(ring.versions):
        with transaction():
            lock_name("keys")
            require_matching(ring, KEY_CHECKS.get())
            KEY_CHECKS.set({str(version): _fingerprint(ring, version) for version in ring.versions})
            SITE_ID.set(SITE_ID.get() or secrets.token_hex(8))
    current_app.secret_key = ring.derive("session")


def _fingerprint(ring: sealing.Keyring, version: int) -> str:
    return ring.derive("fingerprint", version)[:8].hex()
