"""A backup is one SQLite file, whichever database the site runs on.

It holds the site's tables, and a table of its own with the time and the instance's files.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.config import SETTINGS_FILE, current_config
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, snapshot, sqlite_file
from voucher_app.core.web.front_door import logo_file
from voucher_app.operations.recovery.move import fill_database

CONTENTS = "backup_contents"
TAKEN_AT = "taken at"
CATALOGUE_FILE = "catalogue.toml"


def back_up(file: Path, *, with_keys: bool = False) -> None:
    """A consistent copy, taken while the site serves. `file` appears only when it is whole."""
    if file.exists():
        raise Refusal("file_exists", f"{file} exists already. Choose another name.")
    contents = {TAKEN_AT: clock.now().isoformat().encode(), **_instance_files(with_keys)}
    with draft_of(file) as draft:
        if source := sqlite_file(current_config()):
            with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(draft)) as copy:
                live.backup(copy)
        else:
            with snapshot():
                fill_database(db.session.connection(), f"sqlite:///{draft}")
        with closing(sqlite3.connect(draft)) as copy:
            copy.execute("PRAGMA journal_mode=DELETE")
            copy.execute(f"CREATE TABLE {CONTENTS} (name TEXT PRIMARY KEY, content BLOB)")
            copy.executemany(f"INSERT INTO {CONTENTS} VALUES (?, ?)", contents.items())
            copy.commit()
            require_sound(copy, "The copy")
        draft.replace(file)


def _instance_files(with_keys: bool) -> dict[str, bytes]:
    config = current_config()
    # The settings file holds passwords, and perhaps the keys themselves.
    names = [CATALOGUE_FILE, SETTINGS_FILE] if with_keys else [CATALOGUE_FILE]
    if (logo := logo_file()) and logo.parent == config.instance:
        names.append(logo.name)
    paths = (config.instance / name for name in names)
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    if with_keys:
        files[sealing.KEY_FILE] = sealing.written_keys(config).encode()
    return files


@contextmanager
def draft_of(file: Path) -> Iterator[Path]:
    """A private scratch file beside `file`, removed unless it was moved into place."""
    if not file.parent.is_dir():
        raise Refusal("no_folder", f"There is no folder {file.parent}.")
    draft = file.resolve().with_name(f".{file.name}.{os.getpid()}.part")
    draft.touch(mode=0o600, exist_ok=False)
    try:
        yield draft
    finally:
        for suffix in ("", "-wal", "-shm", "-journal"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def require_sound(database: sqlite3.Connection, name: str) -> None:
    verdict = database.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise Refusal("damaged", f"{name} is damaged: {' '.join(verdict.split())}")
