"""SQLite has no row locks: a writer takes the whole database, and the others queue for it.

Left to itself SQLite has them sleep, longer each time, while newcomers go first. So they wait in
the kernel for a file lock, which goes to the next in line, also when its holder is killed.
Only one thread of each process stands in that line at a time.
The queue only sets the order. SQLite's own lock is the guard, and gives the error of a long wait.
"""

import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from voucher_app.core.storage import engine

# A writer that gives up leaves its waiting thread behind. While that waits, no other is started.
_abandoned: list[threading.Lock] = []
_doors: dict[str | None, threading.Lock] = {}  # by database
os.register_at_fork(after_in_child=_doors.clear)
os.register_at_fork(after_in_child=_abandoned.clear)


@contextmanager
def turn(connection: Connection) -> Iterator[int]:
    """Holds up other writers until the block ends. Yields the whole seconds that it had to wait."""
    place = _open_log(connection)
    if place is None:
        yield 0
        return
    door = _doors.setdefault(connection.engine.url.database, threading.Lock())
    began, patience, inside = time.monotonic(), engine.WRITER_WAIT_SECONDS, False
    try:
        if (inside := door.acquire(timeout=patience)) and not _is_free(place):
            _wait(place, until=began + patience)
        yield min(int(time.monotonic() - began), patience)
    finally:
        fcntl.flock(place, fcntl.LOCK_UN)  # closing is not enough if a fork has a copy
        os.close(place)
        if inside:
            door.release()


def take_database(connection: Connection, waited: int) -> None:
    """Another program may hold it. The seconds in the queue count towards that wait."""
    if connection.dialect.name != "sqlite":
        return
    if waited:
        _wait_at_most(connection, engine.WRITER_WAIT_SECONDS - waited)
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    finally:
        if waited:
            _wait_at_most(connection, engine.WRITER_WAIT_SECONDS)


def _wait_at_most(connection: Connection, seconds: int) -> None:
    connection.exec_driver_sql(f"PRAGMA busy_timeout={seconds * 1000}").close()


def _open_log(connection: Connection) -> int | None:
    """Never the database or its -shm file: closing either would drop SQLite's locks on it."""
    if connection.dialect.name == "sqlite":
        with suppress(FileNotFoundError):  # a new database has none yet
            return os.open(f"{connection.engine.url.database}-wal", os.O_RDONLY)
    return None


def _is_free(place: int) -> bool:
    try:
        fcntl.flock(place, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _wait(place: int, until: float) -> None:
    """`flock` has no time limit, so a thread waits in it, on a copy that shares the lock."""
    if any(each.locked() for each in _abandoned):
        return
    waiting = threading.Lock()
    waiting.acquire()
    threading.Thread(target=_stand_in_line, args=[os.dup(place), waiting], daemon=True).start()
    if not waiting.acquire(timeout=max(until - time.monotonic(), 0)):
        _abandoned[:] = [waiting]


def _stand_in_line(copy: int, waiting: threading.Lock) -> None:
    try:
        fcntl.flock(copy, fcntl.LOCK_EX)
    finally:
        os.close(copy)
        waiting.release()
