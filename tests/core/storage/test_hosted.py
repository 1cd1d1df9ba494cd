import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from sqlalchemy import text

from tests.support import on_postgresql
from tests.support._hosted import PGBOUNCER, behind_a_firewall, behind_pgbouncer
from voucher_app.core.storage import database, engine
from voucher_app.core.storage.database import db

pytestmark = [pytest.mark.whole_site, on_postgresql]


@contextmanager
def through(site, url):
    moved = site.restarted(DATABASE_URL=url)
    with moved.app.app_context():
        try:
            yield moved
        finally:
            db.session.close()
            db.engine.dispose()


@pytest.mark.skipif(not (PGBOUNCER or os.environ.get("CI")), reason="PgBouncer is not installed")
def test_commands_and_syncs_work_behind_pgbouncer(shop):
    shop.stock(*(f"CODE-{n}" for n in range(16)))
    with ExitStack() as stack:
        url = stack.enter_context(behind_pgbouncer(shop.site.environ["VOUCHER_DATABASE_URL"]))
        for first in (100, 200):  # as two processes, which share the server's connections
            site = stack.enter_context(through(shop.site, url))
            for number in range(first, first + 8):
                shop.buy(str(number))
            database.release()
        for command in (["migrate"], ["check", "--records-only"], ["backup"]):
            result = site.run(*command)
            assert result.exit_code == 0, (result.output, result.exception)
    assert shop.held("207") == ["CODE-15"]


def test_statements_are_still_prepared_with_no_pooler(site):
    for _ in range(8):
        db.session.execute(text("SELECT 42"))
    assert db.session.scalar(text("SELECT count(*) FROM pg_prepared_statements"))


def test_a_page_is_served_after_a_firewall_forgot_every_idle_connection(site, monkeypatch):
    monkeypatch.setattr(engine, "_RESTED_SECONDS", 0.05)
    with (
        ThreadPoolExecutor(1) as visitor,
        behind_a_firewall(site.environ["VOUCHER_DATABASE_URL"]) as (url, firewall),
        through(site, url) as site,
    ):
        for connection in [db.engine.connect() for _ in range(8)]:
            connection.close()
        firewall.forget()
        time.sleep(0.1)
        # The limit ends a hang, and times nothing.
        assert visitor.submit(site.app.test_client().get, "/healthz").result(30).status_code == 200
        monkeypatch.setattr(engine, "_RESTED_SECONDS", 60)
        # Untested now, so the other seven answer only if they were replaced with the first.
        for connection in [db.engine.connect() for _ in range(8)]:
            assert visitor.submit(connection.scalar, text("SELECT 1")).result(30) == 1
            connection.close()


def test_keepalives_are_on_unless_the_address_says_otherwise(site):
    with (
        behind_a_firewall(site.environ["VOUCHER_DATABASE_URL"]) as (url, _),
        through(site, f"{url}?keepalives_idle=77"),
    ):
        given = db.session.connection().connection.driver_connection.info.get_parameters()
    assert (given["keepalives_idle"], given["tcp_user_timeout"]) == ("77", "20000")
