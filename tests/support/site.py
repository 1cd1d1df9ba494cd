"""`site`: a migrated, empty instance with every feature on, inside an app context.

Building the app is the slow part, so each database has one, and tests get a fresh copy of its data.
"""

import contextvars
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import nullcontext, suppress
from functools import cache
from itertools import count

import pytest
from click.testing import CliRunner
from sqlalchemy import event, select
from sqlalchemy.orm.attributes import set_committed_value

from tests.support._client import Client
from tests.support._processes import fork
from tests.support._servers import running_postgres, running_valkey
from voucher_app.accounts.models import Role
from voucher_app.accounts.people.users import insert_user
from voucher_app.accounts.signing_in import api_keys, sign_ins
from voucher_app.accounts.signing_in.passwords import hash_password
from voucher_app.app import create_app, create_unopened_app, start_features
from voucher_app.cli import voucher
from voucher_app.core.features import installed
from voucher_app.core.jobs import redis, running, sweep
from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.jobs.worker import Worker
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.settings.config import Config
from voucher_app.core.storage import writers
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.operations.recovery.migrate import migrate

_password_hash = cache(hash_password)


class Site:
    password = "correct horse battery"

    def __init__(self, app, environ):
        self.app = app
        self.environ = dict(environ)
        self.instance = app.extensions["config"].instance
        self._numbers = count(1)
        self._processes = []

    def configure(self, **settings):
        """Change settings, named without VOUCHER_. Those that shape routes need `restarted`."""
        self.environ.update({f"VOUCHER_{name}": str(value) for name, value in settings.items()})
        self.app.extensions["config"] = Config(self.environ)

    def restarted(self, **settings):
        """The same instance under a newly built app."""
        environ = self.environ | {f"VOUCHER_{name}": str(v) for name, v in settings.items()}
        return Site(create_app(environ), environ)

    def user(self, role="guest", email=None, name=""):
        """A confirmed local account, whose password is `site.password`."""
        email = email or f"{role}{next(self._numbers)}@example.org"
        with transaction():
            return insert_user(COMMAND, email, Role(role), _password_hash(self.password), name)

    def client(self, user=None):
        """Signed out, or signed in as a user or as a new account of a role."""
        client = Client(self.app)
        if user is not None:
            client.user = self.user(user) if isinstance(user, str) else user
            with transaction():
                token = sign_ins.open_sign_in(client.user)
            client.remember(**{sign_ins.SESSION_KEY: token})
        return client

    def api(self, user=None, key=None):
        """A client that sends `key`, or a new key of a user or of a new account of a role."""
        client = Client(self.app)
        client.key = key
        if user is not None:
            client.user = self.user(user) if isinstance(user, str) else user
            with transaction():
                _, client.key = api_keys.insert_key(COMMAND, client.user)
        return client

    def run(self, *args, input=None):
        """A `voucher` command in this process. Gives `.exit_code`, `.stdout` and `.stderr`."""
        arguments = [str(arg) for arg in args]
        result = contextvars.Context().run(
            CliRunner().invoke, voucher, arguments, input=input, obj=self.app
        )
        db.session.expire_all()
        return result

    def command(self, *args, input=None, **settings):
        """A `voucher` command in a process of its own, which costs a second or two."""
        environ = os.environ | self.environ | {f"VOUCHER_{k}": str(v) for k, v in settings.items()}
        program = [sys.executable, "-m", "voucher_app", *map(str, args)]
        return subprocess.run(
            program, env=environ, input=input or "", capture_output=True, text=True, timeout=300
        )

    def work(self):
        """Do all work that is due, here and now, under real leases. Periodic jobs are left out."""
        # A page runs its sync in a thread, and what that leads to is due as well.
        if _in_background() and db.session.scalar(select(OwedWork).filter_by(kind="vending.sync")):
            _finish_background()
        for _ in range(200):
            due = [(n, subject) for n, subject in sweep.due_work() if not running.registry[n].every]
            if not due:
                db.session.expire_all()
                return
            for name, subject in due:
                running.perform(name, subject)
        raise AssertionError(f"This work never ends: {due}")

    def start_worker(self):
        """The real RQ worker in a process of its own, with the settings as they are now."""

        def work():
            os.setpgrp()
            Worker(self.app).start()
            threading.Event().wait()

        self._processes.append(fork(work))
        return self._processes[-1]

    def mails(self):
        """The outbox, oldest first. `.text` and `.html` are there until a mail is delivered.

        A mail that is composed as it leaves has those that it would have now.
        """
        db.session.expire_all()
        mails = db.session.scalars(select(Mail).order_by(Mail.id)).all()
        letters = {}
        if unwritten := [mail for mail in mails if mail.facts and not mail.sent_at]:
            with suppress(running.TryLater), transaction():
                letters = {mail: outgoing.compose(mail) for mail in unwritten}
        for mail, composed in letters.items():
            for part in ("text", "html"):
                set_committed_value(mail, part, getattr(composed[1], part) if composed else "")
        return mails

    def violations(self):
        """What `voucher check` would find wrong in the records."""
        db.session.expire_all()
        return [found for f in installed() for check in f.invariants for found in check()]

    def queries(self, action):
        """The SQL statements that `action()` runs."""
        seen = []

        def note(_connection, _cursor, statement, *_):
            seen.append(statement)

        event.listen(db.engine, "before_cursor_execute", note)
        try:
            action()
        finally:
            event.remove(db.engine, "before_cursor_execute", note)
        return seen

    def stop_processes(self):
        for process in self._processes:
            process.kill()
            # A worker's trial restore is a process too, and would write on into the next test.
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.join()
        # Work that a request left to a thread must not run on into the next test's database.
        _finish_background()


def _in_background():
    return [thread for thread in threading.enumerate() if thread.name == "voucher-background"]


def _finish_background():
    for thread in _in_background():
        thread.join(15)


class Mould:
    """One app, and a copy of its newly migrated instance."""

    def __init__(self, folder, redis_url, postgres=None):
        self.instance, self.copy, self.postgres = folder / "instance", folder / "copy", postgres
        self.environ = {
            "VOUCHER_INSTANCE": str(self.instance),
            "VOUCHER_BASE_URL": "http://localhost",
            "VOUCHER_REDIS_URL": redis_url,
            "VOUCHER_FEATURES": "all",
            "VOUCHER_LOG_LEVEL": "warning",
        }
        if postgres:
            self.environ["VOUCHER_DATABASE_URL"] = postgres.fresh("site")
        with create_unopened_app(self.environ).app_context():
            migrate()
            db.session.close()
            db.engine.dispose()
        self.app = create_app(self.environ)
        with self.app.app_context():
            redis.client()
        self.extensions = dict(self.app.extensions)
        shutil.copytree(self.instance, self.copy)
        if postgres:
            postgres.fresh("mould", template="site")

    def reset(self):
        db.engine.dispose()
        shutil.rmtree(self.instance)
        shutil.copytree(self.copy, self.instance)
        if self.postgres:
            self.postgres.fresh("site", template="mould")
        self.app.extensions.clear()
        self.app.extensions.update(self.extensions)
        redis.client().flushall()
        start_features()


@pytest.fixture(scope="session")
def redis_url():
    with running_valkey() as url:
        yield url


@pytest.fixture(scope="session")
def postgres():
    with running_postgres(durable=False) as server:
        yield server


@pytest.fixture(scope="session")
def sqlite_mould(tmp_path_factory, redis_url):
    return Mould(tmp_path_factory.mktemp("sqlite"), redis_url)


@pytest.fixture(scope="session")
def postgresql_mould(tmp_path_factory, redis_url, postgres):
    return Mould(tmp_path_factory.mktemp("postgresql"), redis_url, postgres)


@pytest.fixture
def database():
    """SQLite, unless the test is marked `@on_both_databases` or `@on_postgresql`."""
    return "sqlite"


@pytest.fixture
def site(request, database):
    mould = request.getfixturevalue(f"{database}_mould")
    with mould.app.app_context():
        mould.reset()
        site = Site(mould.app, mould.environ)
        yield site
        site.stop_processes()


@pytest.fixture
def patiently(monkeypatch):
    """For controls: with the guard gone, all contenders reach a meeting point, however late."""
    monkeypatch.setattr("tests.support._processes.PATIENCE", 30)


@pytest.fixture
def without_locks(site, patiently, monkeypatch):
    """For controls: `lock`, `lock_name` and SQLite's writer lock hold nothing in this test."""

    def unlock(_connection, _cursor, statement, parameters, *_):
        if statement == "BEGIN IMMEDIATE":
            return "SELECT 1", parameters
        statement = statement.replace("pg_advisory_xact_lock(", "abs(")
        return re.sub(r"\s+FOR (NO KEY )?UPDATE.*", "", statement), parameters

    monkeypatch.setattr(writers, "turn", lambda _: nullcontext(0))
    event.listen(db.engine, "before_cursor_execute", unlock, retval=True)
    yield
    event.remove(db.engine, "before_cursor_execute", unlock)
