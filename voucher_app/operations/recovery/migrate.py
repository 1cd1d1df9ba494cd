"""Creating or upgrading an instance."""

from pathlib import Path

from voucher_app.core import clock
from voucher_app.core.settings.config import current_config
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, sqlite_file
from voucher_app.core.storage.instance import (
    KEY_CHECKS,
    adopt_keys,
    known_revisions,
    require_matching,
    stored_revision,
)
from voucher_app.core.storage.schema import upgrade_schema
from voucher_app.operations.recovery.backup import back_up


def migrate() -> Path | None:
    """Returns the backup that an upgrade on SQLite took first."""
    config = current_config()
    config.instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    file, revision = sqlite_file(config), stored_revision()
    checks = KEY_CHECKS.get() if revision else {}
    if checks:
        require_matching(sealing.reload_keyring(), checks)
    elif not sealing.has_keys(config):
        sealing.write_keys(config.instance, sealing.new_key(1))
    db.session.rollback()
    backup = None
    if file and not file.exists():
        file.touch(mode=0o600)
    elif file and checks and revision != known_revisions()[-1]:
        backup = config.instance / "backups" / f"{revision}-{clock.now():%Y%m%d-%H%M%S}.backup"
        backup.parent.mkdir(mode=0o700, exist_ok=True)
        back_up(backup)
    upgrade_schema()
    adopt_keys()
    return backup
