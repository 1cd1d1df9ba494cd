"""A prebuilt statement behaves as it would through SQLAlchemy."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone

import pytest
from sqlalchemy import bindparam, func, select, text, update
from sqlalchemy.exc import IntegrityError, OperationalError

from tests.support import on_both_databases, on_postgresql
from voucher_app.accounts.models import User
from voucher_app.core.storage import audit, prebuilt
from voucher_app.core.storage.database import connect_early, db, transaction
from voucher_app.core.storage.prebuilt import all_rows, first_row
from voucher_app.vending.models import Batch, Product

SET = (
    update(User.__table__)
    .where(User.id == bindparam("whose"), User.role == "guest")
    .values(disabled_at=bindparam("at"), totp_secret=bindparam("secret"), ams_id=bindparam("ams"))
    .returning(User.disabled_at, User.totp_secret, User.ams_id)
)
ANYONE = select(User.id).limit(1)
DISABLED_AT = select(User.id).where(User.disabled_at.in_(bindparam("times"))).order_by(User.id)
NOON = datetime(2030, 1, 31, 12, tzinfo=timezone(timedelta(hours=3)))


def change(user, ams="100% '7'"):
    return first_row(SET, {"whose": user.id, "at": NOON, "secret": "Ünsealed", "ams": ams})


@on_both_databases
def test_columns_convert_both_ways_and_constants_hold(site):
    guest, admin = site.user("guest"), site.user("admin")
    with transaction():
        assert change(admin) is None
        returned = change(guest)
    stored = select(User.disabled_at, User.totp_secret, User.ams_id).filter_by(id=guest.id)
    assert returned == db.session.execute(stored).one() == (NOON, "Ünsealed", "100% '7'")
    assert returned.disabled_at.utcoffset() == timedelta(0)


@on_both_databases
def test_a_failure_undoes_the_transaction_and_shows_no_value(site):
    first, second = site.user(), site.user()
    with pytest.raises(IntegrityError) as raised, transaction():
        change(first, "1")
        change(second, "1")
    assert raised.value.params is None
    assert db.session.scalars(select(User.ams_id)).all() == [None, None]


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
@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_list_of_any_length_is_converted_and_matched(site, count):
    users = [site.user() for _ in range(4)]
    times = [NOON + timedelta(days=number) for number in range(4)]
    with transaction():
        for user, time in zip(users, times, strict=True):
            user.disabled_at = time
    found = all_rows(DISABLED_AT, {"times": times[:count]})
    assert [row.id for row in found] == [user.id for user in users[:count]]


@on_both_databases
@pytest.mark.parametrize("count", [0, 1, 2])
def test_changed_rows_read_the_same_in_hand_and_from_the_database(site, count):
    users = [site.user() for _ in range(3)]
    with transaction():
        prebuilt.change(users[:count], disabled_at=NOON, totp_secret="Ünsealed")
        assert not db.session.dirty
        in_hand = [(user.disabled_at, user.totp_secret) for user in users]
    stored = db.session.execute(select(User.disabled_at, User.totp_secret).order_by(User.id)).all()
    assert in_hand == stored == [(NOON, "Ünsealed")] * count + [(None, None)] * (3 - count)


@on_both_databases
@pytest.mark.parametrize("count", [1, 2])
def test_added_rows_have_their_defaults_and_links_and_can_be_changed(site, count):
    user = site.user()
    with transaction():
        rows = [Batch(product=a_product(n), created_by=user.id) for n in range(count)]
        db.session.add_all(row.product for row in rows)
        prebuilt.add(rows)
        assert not (db.session.new or db.session.dirty)
        in_hand = [tuple(getattr(row, c.name) for c in Batch.__table__.c) for row in rows]
        assert in_hand == db.session.execute(select(Batch.__table__).order_by(Batch.id)).all()
        assert (rows[0].size, rows[0].source, rows[0].product_id) == (0, "", rows[0].product.id)
        assert db.session.get(Batch, rows[0].id) is rows[0]
        rows[0].size = 7
    assert db.session.scalar(select(func.sum(Batch.size))) == 7


@on_both_databases
def test_an_added_row_that_is_undone_leaves_the_session(site):
    undone, kept = a_product(1), a_product(2)
    with suppress(LookupError), transaction():
        prebuilt.add([undone])
        raise LookupError
    with transaction():
        prebuilt.add([kept])  # on SQLite, under the same id
    assert undone not in db.session
    assert db.session.scalars(select(Product)).all() == [kept]


def a_product(serno):
    return Product(title="Exam", serno=str(serno), registration_url="https://example.org")


def test_listeners_hear_it(site):
    assert len(site.queries(lambda: first_row(ANYONE, {}))) == 1


@on_postgresql
def test_a_lost_connection_is_an_outage_and_is_replaced(site, postgres):
    user = site.user()
    process = db.session.scalar(text("SELECT pg_backend_pid()"))
    postgres.run(f"SELECT pg_terminate_backend({process}, 5000)")
    with pytest.raises(OperationalError):
        first_row(ANYONE, {})
    db.session.rollback()
    assert first_row(ANYONE, {}).id == user.id


@on_both_databases
def test_a_query_sees_rows_that_the_session_has_not_written_yet(site):
    user = site.user()
    with transaction():
        user.ams_id = "new"
        assert all_rows(select(User.ams_id), {}) == [("new",)]


@on_both_databases
@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("orm", ["never", "before", "inside"])
def test_an_early_connection_and_a_later_session_commit_or_fail_as_one(site, orm, fails):
    first, second = site.user("guest"), site.user("guest")
    ids, taken = (first.id, second.id), db.engine.pool.checkedout()
    with site.app.app_context():
        connect_early()
        if orm == "before":
            db.session.get(User, ids[1])
        with suppress(ZeroDivisionError), transaction():
            change(first, "raw")
            if orm != "never":
                db.session.get(User, ids[1]).ams_id = "orm"
                db.session.flush()
            assert db.session.registry.has() == (orm != "never")
            assert db.engine.pool.checkedout() == taken + 1
            if fails:
                raise ZeroDivisionError
        assert db.engine.pool.checkedout() == taken

    stored = db.session.scalars(select(User.ams_id).order_by(User.id)).all()
    assert stored == ([None, None] if fails else ["raw", None if orm == "never" else "orm"])


@on_both_databases
def test_an_early_connection_that_only_read_goes_back_with_its_request(site):
    taken = db.engine.pool.checkedout()
    with site.app.app_context():
        connect_early()
        first_row(ANYONE, {})
    assert db.engine.pool.checkedout() == taken
