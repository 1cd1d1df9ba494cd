import warnings
from concurrent.futures import ThreadPoolExecutor

import flask
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import delete, func, select, text, update
from sqlalchemy.exc import IntegrityError, OperationalError

from tests.support import meeting_point, on_both_databases, on_postgresql, race
from voucher_app.accounts.models import User
from voucher_app.core.jobs.running import in_background
from voucher_app.core.storage import audit
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import Model, db, lock_name, release, snapshot, transaction
from voucher_app.core.storage.guards import declared_ddl
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.storage.schema import is_modelled
from voucher_app.core.web import idempotency

COUNT = Preference("test.count", 0)


@on_both_databases
def test_the_migrations_make_the_schema_that_the_models_describe(site):
    context = MigrationContext.configure(
        db.session.connection(), opts={"include_name": is_modelled}
    )
    # Alembic says that it cannot compare indexes on expressions.
    with warnings.catch_warnings(action="ignore"):
        assert compare_metadata(context, Model.metadata) == []


def test_the_migrations_make_the_triggers_that_the_models_declare(site):
    made = db.session.scalars(text("SELECT sql FROM sqlite_master WHERE type = 'trigger'"))
    declared = (sql for sql in declared_ddl("sqlite") if "CREATE TRIGGER" in sql)
    assert {tuple(sql.split()) for sql in made} == {tuple(sql.split()) for sql in declared}


@on_postgresql
def test_the_migrations_make_the_functions_that_the_models_declare(site):
    made = {tuple(body.split()) for body in db.session.scalars(text("SELECT prosrc FROM pg_proc"))}
    declared = [sql for sql in declared_ddl("postgresql") if sql.startswith("CREATE FUNCTION")]
    assert declared
    assert [sql for sql in declared if tuple(sql.split("$$")[1].split()) not in made] == []


def test_sqlite_runs_with_full_durability_and_foreign_keys(site):
    pragmas = ("journal_mode", "synchronous", "foreign_keys")
    assert [db.session.scalar(text(f"PRAGMA {name}")) for name in pragmas] == ["wal", 2, 1]


def test_nothing_is_written_outside_a_transaction_and_no_call_is_made_inside(site):
    with pytest.raises(RuntimeError):
        COUNT.set(1)
    with transaction(), pytest.raises(RuntimeError):
        release()


@on_postgresql
def test_a_request_keeps_its_connections_plans_and_drops_a_stray_change(site):
    user_id = site.user().id
    release()
    for _ in range(8):
        with site.app.app_context(), site.app.test_request_context():
            COUNT.get()
    assert db.session.scalar(text("SELECT count(*) FROM pg_prepared_statements")) > 0
    with site.app.app_context(), site.app.test_request_context():
        db.session.get_one(User, user_id).name = "Stray"
    assert db.session.scalar(select(User.name)) != "Stray"


@on_both_databases
def test_a_failed_use_case_leaves_neither_its_change_nor_its_audit_entry(site):
    with pytest.raises(ZeroDivisionError), transaction():
        COUNT.set(1)
        audit.record(COMMAND, "test.counted")
        raise ZeroDivisionError
    assert COUNT.get() == 0
    assert db.session.scalar(select(func.count()).where(AuditEntry.action == "test.counted")) == 0


@on_both_databases
@pytest.mark.parametrize("change", [delete(AuditEntry), update(AuditEntry).values(reason="x")])
def test_audit_entries_are_only_ever_added(site, change):
    site.user("staff")
    with pytest.raises(IntegrityError, match="only ever added"), transaction():
        db.session.execute(change)


def count_from_three_processes():
    meet = meeting_point(3)

    def add_one():
        with transaction():
            lock_name("count")
            count = COUNT.get()
            meet()
            COUNT.set(count + 1)

    race(add_one, add_one, add_one)
    return COUNT.get()


@on_both_databases
def test_a_held_name_keeps_other_processes_out(site):
    assert count_from_three_processes() == 3


@on_both_databases
def test_control_without_locks_counts_are_lost(site, without_locks):
    assert count_from_three_processes() == 1


@on_both_databases
def test_a_snapshot_does_not_see_later_commits(site):
    def count():
        with transaction():
            COUNT.set(5)

    with snapshot():
        assert COUNT.get() == 0
        in_background(count).join()
        assert COUNT.get() == 0
    assert COUNT.get() == 5


def test_a_repeated_call_gets_the_first_reply_and_a_different_one_is_refused(site):
    with transaction():
        first = idempotency.attempt("till:1", "key", {"code": "A"})
        assert first.recall() is None
        first.remember({"ok": 1})
    with transaction():
        assert idempotency.attempt("till:1", "key", {"code": "A"}).recall() == {"ok": 1}
        assert idempotency.attempt("till:2", "key", {"code": "B"}).recall() is None
        with pytest.raises(idempotency.KeyReused):
            idempotency.attempt("till:1", "key", {"code": "B"}).recall()


@on_postgresql
@pytest.mark.parametrize(("path", "status"), [("/user/login", 200), ("/no-such-page", 404)])
def test_an_answer_outlives_the_connection_that_it_was_read_by(site, postgres, path, status):
    def lose_connection(_app, **_details):
        process = db.session.scalar(text("SELECT pg_backend_pid()"))
        postgres.run(f"SELECT pg_terminate_backend({process}, 5000)")

    def ask():
        return site.app.test_client().get(path).status_code

    in_use = db.engine.pool.checkedout()
    # A refusal is raised after the loss, and a page is finished before it.
    signal = flask.request_finished if status == 200 else flask.request_started
    with signal.connected_to(lose_connection), ThreadPoolExecutor() as threads:
        assert threads.submit(ask).result() == status
    assert db.engine.pool.checkedout() == in_use


@on_both_databases
def test_an_audit_entry_is_the_same_alone_and_among_others(site):
    for count in (1, 2, 5):
        with transaction():
            for _ in range(count):
                audit.record(audit.COMMAND, "bare")
        with transaction():
            for _ in range(count):
                audit.record(audit.COMMAND, "full", ("users", 7), reason="Why", size=[1, None])
    rows = db.session.execute(text("SELECT * FROM audit_entries WHERE action IN ('bare', 'full')"))
    assert len({repr(row[2:]) for row in rows}) == 2


@on_both_databases
def test_a_refused_write_undoes_the_transaction_and_shows_no_value(site):
    users = site.user(), site.user()
    with pytest.raises(IntegrityError) as raised, transaction():
        for user in users:
            user.ams_id, user.name = "1", "Private Name"
            db.session.flush()
    assert "Private Name" not in str(raised.value)
    assert db.session.scalars(select(User.ams_id)).all() == [None, None]


@on_postgresql
def test_a_lost_connection_is_an_outage_and_is_replaced(site, postgres):
    process = db.session.scalar(text("SELECT pg_backend_pid()"))
    postgres.run(f"SELECT pg_terminate_backend({process}, 5000)")
    with pytest.raises(OperationalError):
        COUNT.get()
    db.session.rollback()
    assert COUNT.get() == 0
