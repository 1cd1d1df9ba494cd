"""Bringing a backup back, and resuming afterwards."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.config import Config, current_config
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import database_url, db, sqlite_file
from voucher_app.core.storage.instance import KEY_CHECKS, require_known, require_matching
from voucher_app.core.storage.schema import upgrade_schema
from voucher_app.operations.recovery.backup import CONTENTS, TAKEN_AT, draft_of, require_sound
from voucher_app.operations.recovery.move import fill_database
from voucher_app.operations.recovery.resuming import mark_paused
from voucher_app.operations.recovery.tables import holds_rows, opened


def restore(file: Path) -> datetime:
    """Into an instance with no database yet. Returns when the backup was taken.

    Everything is checked and prepared on a scratch copy, so that a refusal changes nothing.
    """
    config = current_config()
    target = sqlite_file(config)
    _require_empty(target)
    config.instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    with draft_of(target or config.instance / "restored") as draft:
        shutil.copyfile(file, draft)
        contents, key_checks = _unpack(draft, file)
        taken_at = datetime.fromisoformat(contents.pop(TAKEN_AT).decode())
        keys = contents.pop(sealing.KEY_FILE, b"").decode()
        require_matching(sealing.Keyring(_keys_to_use(config, keys)), key_checks)
        with opened(f"sqlite:///{draft}") as engine:
            upgrade_schema(engine=engine)
            with engine.begin() as copy:
                mark_paused(copy, taken_at)
            if not sealing.has_keys(config):
                sealing.write_keys(config.instance, keys)
            if target is None:
                with engine.connect() as source:
                    fill_database(source, database_url(config))
        _put_back(config.instance, contents)
        if target:
            # A log left by a lost database would be replayed into this one.
            for suffix in ("-wal", "-shm"):
                Path(f"{target}{suffix}").unlink(missing_ok=True)
            draft.replace(target)
    return taken_at


def _require_empty(target: Path | None) -> None:
    if target.exists() if target else holds_rows(db.engine):
        raise Refusal(
            "not_empty",
            f"{target or 'The database'} already holds a site. Restore into a new instance folder "
            "or an empty database, without running `voucher migrate` first.",
        )


def _unpack(draft: Path, file: Path) -> tuple[dict[str, bytes], dict[str, str]]:
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as backup:
            require_sound(backup, str(file))
            contents = dict(backup.execute(f"SELECT name, content FROM {CONTENTS}"))
            require_known(backup.execute("SELECT version_num FROM alembic_version").fetchone()[0])
            query = "SELECT value FROM preferences WHERE key = ?"
            key_checks = json.loads(backup.execute(query, [KEY_CHECKS.key]).fetchone()[0])
            # Overwritten, not just unlinked: the keys must not ride along in later backups.
            backup.execute("PRAGMA secure_delete=ON")
            backup.execute(f"DROP TABLE {CONTENTS}")
    except sqlite3.DatabaseError:
        message = f"{file} is damaged, or was not made by `voucher backup`."
        raise Refusal("not_a_backup", message) from None
    return contents, key_checks


def _keys_to_use(config: Config, backed_up: str) -> str:
    if sealing.has_keys(config):
        return sealing.written_keys(config)
    if not backed_up:
        raise Refusal(
            "keys_missing",
            "This backup does not hold the keys. Copy the site's key file to "
            f"{config.instance / sealing.KEY_FILE}, or set VOUCHER_KEYS, and try again.",
        )
    return backed_up


def _put_back(instance: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        path = instance / Path(name).name
        if not path.exists():
            path.touch(mode=0o600)
            path.write_bytes(content)
