"""Keeping the trail while the site runs. No sale waits more than a second for its folder."""

import logging
import math
import os
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection, Engine, delete, select, update
from sqlalchemy.exc import SQLAlchemyError

from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.jobs.running import Setback, periodic
from voucher_app.core.jobs.sweep import WORKER_SEEN
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, is_sqlite, release, transaction
from voucher_app.core.storage.instance import known_revisions, require_not_moved
from voucher_app.core.storage.pause import Paused
from voucher_app.core.storage.preferences import SITE_ID
from voucher_app.operations.recovery import behind, changes, keeping, replaying, trail
from voucher_app.operations.recovery.trail import StoredLine
from voucher_app.operations.settings import backup_folder

log = logging.getLogger(__name__)
T = TypeVar("T")

PATIENCE_SECONDS = 1.0
# For those whom nobody waits for: a start, a stop, the minute's mark and `voucher check`.
LONG_PATIENCE_SECONDS = 10.0

# A busy site keeps its copier's thread, and an idle one has none.
_LINGER_SECONDS = 0.05
# Such a line goes to the folder with the next one. Losing it only runs the job again.
_JOB_DONE = re.compile(rf'\["{OwedWork.__tablename__}", ?1')


class TrailWitness:
    """The trail's part in every `transaction()`."""

    def begin(self) -> None:
        connection = db.session.connection()
        if "file" not in connection.info:
            release()
            if not is_sqlite():
                with db.engine.begin() as connection:
                    changes.watch(connection)
            # The database may have been put back since this process last reached it.
            with suppress(Setback):
                write()
            connection = db.session.connection()
        if "file" not in connection.info:
            changes.watch(connection)
            connection.info["file"] = _identity(connection)
        elif connection.info["file"] != _identity(connection):
            message = "The database's file was moved or replaced while the site ran. Restart it."
            raise Refusal("database_moved", message, status=503)
        changes.forget(connection)

    def note(self, connection: Connection) -> Callable[[], None] | None:
        noted = changes.take(connection)
        if not noted or (len(noted) == 1 and f'"{WORKER_SEEN.key}"' in noted[0]):
            return None
        number = trail.store(connection, sealing.keyring(), _revision(), noted)
        info = connection.info
        if number <= info.pop("line", 0):
            # It went back with this connection open. The next transaction looks at the trail.
            del info["file"]
            raise Paused()
        if all(map(_JOB_DONE.match, noted)):
            return partial(info.update, line=number)
        return partial(_tell, number, info)


def _tell(number: int, about_connection: dict[object, object]) -> None:
    about_connection["line"] = number
    try:
        if write() is None:
            raise Paused()  # so that nobody is shown what a database in doubt has done
    except Setback as setback:
        behind.note(number)
        log.warning("The trail is behind: %s", setback)


@cache
def _revision() -> str:
    return known_revisions()[-1]


def _identity(connection: Connection) -> int | None:
    if connection.dialect.name == "sqlite":
        with suppress(FileNotFoundError):
            return Path(connection.engine.url.database or "").stat().st_ino
    return None


def write(*, mark: bool = False, patience: float = PATIENCE_SECONDS) -> int | None:
    """The number that the trail has reached. None if the database was behind, and is now paused."""
    if not keeping.has_a_place():
        return 0
    copying = _Copying(db.engine, backup_folder(), mark)
    try:
        return _within(patience, copying.backups, copying)
    except trail.OutOfStep:
        release()
        return None if replaying.catch_up() else 0


@dataclass(frozen=True)
class _Copying:
    """All lines that the folder lacks. Those who ask for the same meanwhile share one round."""

    engine: Engine
    backups: Path
    mark: bool

    def __call__(self) -> int:
        with self.engine.connect() as connection:
            if connection.dialect.name != "sqlite":  # which begins no transaction to read
                connection.execution_options(isolation_level="AUTOCOMMIT")
            if not connection.info.get("site"):
                connection.info["site"] = SITE_ID.read(connection)
            number, more = 0, bool(connection.info["site"])  # a site that is being made has no id
            while more:
                folder = trail.folder_in(self.backups, connection.info["site"])
                number, more = trail.extend(folder, connection, mark=self.mark)
        return number


class _Copier:
    """The one thread that goes to a folder, since a folder on another machine can hang for good."""

    def __init__(self) -> None:
        self._asked: dict[Callable[[], Any], Future[Any]] = {}
        self._news = threading.Condition()
        self.thread: threading.Thread | None = None
        self.at_work_since = math.inf

    def ask(self, work: Callable[[], T]) -> Future[T]:
        with self._news:
            if self.thread is None:
                thread = threading.Thread(target=self._work, daemon=True)
                thread.start()
                self.thread = thread
            self._news.notify()
            return self._asked.setdefault(work, Future())

    def _work(self) -> None:
        while True:
            with self._news:
                if not self._news.wait_for(lambda: self._asked, _LINGER_SECONDS):
                    self.thread = None
                    return
                work = next(iter(self._asked))
                outcome = self._asked.pop(work)
            self.at_work_since = time.monotonic()
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)
            self.at_work_since = math.inf


_copiers = defaultdict[Path, _Copier](_Copier)
os.register_at_fork(after_in_child=_copiers.clear)


def _within(patience: float, folder: Path, work: Callable[[], T]) -> T:
    """Work that is not done in time is still done later, so the trail catches up by itself."""
    copier = _copiers[folder]
    hangs = time.monotonic() - copier.at_work_since > patience
    try:
        return copier.ask(work).result(0 if hangs else patience)
    except TimeoutError:
        raise Setback(f"{folder} does not answer.") from None
    except OSError as error:
        raise Setback(f"{folder}: {os.strerror(error.errno or 0)}.") from None
    except SQLAlchemyError:
        raise Setback("The database did not give up the latest lines.") from None


def start() -> None:
    """Before any page or key works."""
    with suppress(Setback):
        write(patience=LONG_PATIENCE_SECONDS)
    require_not_moved()
    replaying.heed_word_of_later_lines()


@contextmanager
def running() -> Iterator[None]:
    """Around a server or a worker. It leaves no connection or thread, so that they can fork."""
    claimed = None
    if keeping.has_a_place():
        with suppress(Setback):
            claim = partial(trail.claim, keeping.trail_folder())
            claimed = _within(LONG_PATIENCE_SECONDS, backup_folder(), claim)
    if thread := _copiers[backup_folder()].thread:
        thread.join(PATIENCE_SECONDS)
    release()
    db.engine.dispose()
    try:
        yield
    finally:
        with suppress(Setback):
            write(mark=True)
        if claimed:
            claimed.close()


@periodic("operations.trail", every=timedelta(minutes=1))
def mark_each_minute() -> None:
    release()
    written = write(mark=True, patience=LONG_PATIENCE_SECONDS)
    with transaction():
        if not keeping.has_a_place():
            written = db.session.scalar(select(StoredLine.number).order_by(-StoredLine.number))
        db.session.execute(delete(StoredLine).where(StoredLine.number < (written or 0)))
        last = (StoredLine.number == written) & StoredLine.content.is_not(None)
        db.session.execute(update(StoredLine).where(last).values(content=None))
