"""`old`: a site that the release has made and run, and that was stopped with work undone."""

import json
import warnings
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pytest
from redis import Redis
from rq import Queue
from sqlalchemy import MetaData, select

from tests.support._release import built_release, has_release
from tests.support._servers import running_valkey
from tests.support._stand_ins import running_stand_ins
from voucher_app.core.settings.config import Config
from voucher_app.core.storage.database import database_url
from voucher_app.operations.recovery.tables import opened


def stored(environ):
    """Every row of every table by its key, read without either program's models."""
    schema = MetaData()
    with opened(database_url(Config(environ))) as engine, engine.connect() as connection:
        with warnings.catch_warnings(action="ignore"):  # of indexes on expressions
            schema.reflect(connection)
        return {
            name: {
                tuple(row[column.name] for column in table.primary_key or table.c): dict(row)
                for row in connection.execute(select(table)).mappings()
            }
            for name, table in schema.tables.items()
        }


def queued(environ):
    """The ids of the jobs that wait in Redis."""
    with Redis.from_url(environ["VOUCHER_REDIS_URL"]) as redis:
        return {job_id for queue in Queue.all(redis) for job_id in queue.job_ids}


class OldSite:
    def __init__(self, release, outside, folder, environ, numbered):
        self.outside, self.folder, self.environ = outside, folder, environ
        notes, self.backup = folder / "notes.json", folder / "release.backup"
        script = Path(__file__).with_name("under_the_release.py")
        receiver = {"RECEIVER_URL": outside.receiver.url}
        release.run_script(environ | receiver, script, notes, "numbered" if numbered else "")
        release.run(environ, "backup", self.backup, "--with-keys")
        self.notes, self.rows = json.loads(notes.read_text()), stored(environ)
        self.numbered, self.queued = numbered, queued(environ)

    def fill(self, store):
        """With the orders that the release was shown."""
        store.sends_order_numbers = self.numbered
        for buyer, email in self.notes["customers"].items():
            store.add_customer(buyer, email=email)
        for line in self.notes["lines"]:
            order = store.buy(**line | {"day": line["day"] and date.fromisoformat(line["day"])})
            if not line["day"]:
                store._edit(order, day=None)

    @contextmanager
    def restored(self, folder, **settings):
        with running_stand_ins("store") as outside, running_valkey() as redis_url:
            self.fill(outside.store)
            yield outside.store, outside.environ | site_settings(folder, redis_url, **settings)


def site_settings(folder, redis_url, **more):
    settings = {"BASE_URL": "http://localhost", "LOG_LEVEL": "warning", "REDIS_URL": redis_url}
    settings |= {"INSTANCE": str(folder / "instance"), **more}
    return {f"VOUCHER_{name}": value for name, value in settings.items()}


@pytest.fixture(scope="session")
def release():
    if not has_release():
        pytest.skip("This copy lacks the release's commit. `git fetch --unshallow` may bring it.")
    with built_release() as program:
        yield program


@pytest.fixture(scope="module", params=["sqlite", "postgresql", "no order numbers"])
def old(request, release, tmp_path_factory):
    folder, url = tmp_path_factory.mktemp("old"), ""
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").fresh("released")
    with (
        running_stand_ins("store", "inbox", "paypal", "sms", "receiver") as outside,
        running_valkey() as redis_url,
    ):
        settings = site_settings(folder, redis_url, FEATURES="all", DATABASE_URL=url)
        numbered = request.param != "no order numbers"
        site = OldSite(release, outside, folder, outside.environ | settings, numbered)
        site.fill(outside.store)
        yield site
