import resource
from contextlib import contextmanager
from functools import partial

import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from tests.support import on_postgresql
from voucher_app.core.jobs import sweep
from voucher_app.core.storage import disk
from voucher_app.core.storage.database import db
from voucher_app.operations.health import safety
from voucher_app.operations.recovery import keeping


@contextmanager
def no_file_may_grow_past(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_the_health_page_and_the_check_name_a_disk_that_takes_no_more(site, monkeypatch):
    monkeypatch.setattr(sweep, "worker_answers", partial(sweep.worker_answers, 0))
    named = f"The disk at {disk.mount_of(site.instance)}, which holds the database, is full"
    assert site.client().get("/healthz").status_code == 200
    with no_file_may_grow_past(disk.size_of(site.instance / "voucher.sqlite3")):
        health, checked = site.client().get("/healthz"), site.run("check")
    assert health.status_code == 503
    assert named in health.json["message"]
    assert f"problem  disk      The disk is full. {named}" in checked.stdout
    assert site.client().get("/healthz").status_code == 200


def test_admins_are_warned_beforehand_and_no_backup_takes_the_last_room(site, monkeypatch):
    site.user("admin")
    safety.watch()
    assert site.mails() == []
    monkeypatch.setattr(disk, "free_bytes", lambda _: disk.MB)
    safety.watch()
    [mail] = site.mails()
    assert (mail.subject, "has 1 MB left" in mail.text) == ("The disk is nearly full", True)
    assert "no room for another backup" in site.run("backup").stderr
    assert keeping.kept() == {}


@on_postgresql
def test_a_server_that_says_its_disk_is_full_is_believed(site, monkeypatch):
    monkeypatch.setattr(disk, "_postgresql_full_until", 0)
    assert site.client().get("/healthz").status_code == 200
    with pytest.raises(OperationalError):
        db.session.execute(text("DO $$ BEGIN RAISE disk_full; END $$"))
    assert "PostgreSQL server is full" in site.client().get("/healthz").json["message"]
