import multiprocessing
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from tests.support._processes import fork
from tests.support._servers import wait_until
from voucher_app.core.storage import engine, writers
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.storage.preferences import Preference

NAMES = Preference("test.names", [])
LOCKS = Path("/proc/locks")

pytestmark = pytest.mark.skipif(not LOCKS.exists(), reason="Only Linux shows who waits for a lock")


def sign(site, name):
    with site.app.app_context(), transaction():
        NAMES.set([*NAMES.get(), name])


def in_line():
    """How many hold the turn or wait for it."""
    inode = Path(f"{db.engine.url.database}-wal").stat().st_ino
    return LOCKS.read_text().count(f":{inode} ")


def test_processes_write_in_the_order_in_which_they_came(site):
    turns = [multiprocessing.Event() for _ in range(6)]
    others = [fork(lambda n=n: turns[n].wait() and sign(site, n)) for n in range(6)]
    with transaction():
        for name, turn in enumerate(turns):
            turn.set()
            wait_until(lambda name=name: in_line() == name + 2)
    for each in others:
        each.join()

    assert NAMES.get() == [0, 1, 2, 3, 4, 5]


@contextmanager
def hanging_writer(site):
    """Another process, which is killed on the way out."""

    def hang():
        with site.app.app_context(), transaction():
            NAMES.set(["killed"])
            threading.Event().wait()

    holder = fork(hang)
    try:
        NAMES.get()
        wait_until(lambda: in_line() == 1)
        yield
    finally:
        holder.kill()
        holder.join()


def test_the_turn_of_a_killed_writer_goes_to_the_next(site):
    with ThreadPoolExecutor() as threads, hanging_writer(site):
        threads.submit(sign, site, "next")
        wait_until(lambda: in_line() == 2)

    assert NAMES.get() == ["next"]


def test_a_writer_gives_up_on_one_that_hangs_and_holds_up_nobody_later(site, monkeypatch):
    monkeypatch.setattr(engine, "WRITER_WAIT_SECONDS", 1)
    with hanging_writer(site):
        for name in ("first", "second"):
            with pytest.raises(OperationalError, match="database is locked"):
                sign(site, name)
        assert in_line() == 2  # the second left no further thread behind

    wait_until(lambda: in_line() == 0)
    with ThreadPoolExecutor() as threads, transaction():  # and on one of its own process
        assert "database is locked" in str(threads.submit(sign, site, "third").exception(20))

    sign(site, "later")
    assert NAMES.get() == ["later"]


def test_time_in_the_queue_counts_towards_the_wait_for_another_program(site):
    connection = db.session.connection()
    with closing(sqlite3.connect(db.engine.url.database, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")

        def begin():
            with pytest.raises(OperationalError, match="database is locked"):
                writers.take_database(connection, waited=engine.WRITER_WAIT_SECONDS)

        assert site.queries(begin)[0] == "PRAGMA busy_timeout=0"

    assert db.session.scalar(text("PRAGMA busy_timeout")) == engine.WRITER_WAIT_SECONDS * 1000
