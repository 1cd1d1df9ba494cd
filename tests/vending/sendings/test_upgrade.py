import warnings
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import MetaData, select

from tests.support import on_both_databases
from voucher_app.core.storage.instance import KEY_CHECKS
from voucher_app.core.storage.schema import upgrade_schema
from voucher_app.operations.recovery.tables import opened

pytestmark = pytest.mark.whole_site

START = datetime(2026, 1, 5, tzinfo=UTC)
FILLERS = {int: 1, str: "x", bytes: b"x", bool: False, datetime: START}


def at(minutes):
    return START + timedelta(minutes=minutes)


def tables_of(connection):
    schema = MetaData()
    with warnings.catch_warnings(action="ignore"):  # of indexes on expressions
        schema.reflect(connection)
    return schema.tables


def store_as_the_first_release_did(connection):
    tables = tables_of(connection)

    def add(name, **values):
        needed = (c for c in tables[name].c if not c.nullable and c.name not in values)
        fillers = {column.name: FILLERS[column.type.python_type] for column in needed}
        connection.execute(tables[name].insert().values(fillers | values))

    def mail(number, buyer, to, sent):
        facts = {"template": "vending/mail/codes", "about": f"customer:{buyer}", "recipients": [to]}
        add("mails", id=number, created_at=at(number), sent_at=sent and at(number + 1), **facts)

    add("preferences", key=KEY_CHECKS.key, value={})
    for name in ("products", "batches", "lots"):
        add(name)
    for n, more in ((1, {}), (2, {"forwarded_to": "bo@example.org", "forwarded_at": at(20)})):
        add("customers", id=n, ams_id=str(n))
        add("pool_codes", id=n, digest=bytes([n]))
        add("claims", id=n, customer_id=n, source="purchase", filled_at=START)
        add("assignments", id=n, code_id=n, claim_id=n, customer_id=n, mailed_at=START, **more)
    mail(1, 1, "one@example.org", sent=None)
    mail(2, 2, "two@example.org", sent=True)
    for number, to, sent in ((10, "ana@example.org", True), (20, "bo@example.org", None)):
        mail(number, 2, to, sent)
        entry = {"action": "code.forwarded", "subject_type": "pool_codes", "subject_id": 2}
        add("audit_entries", id=number, at=at(number + 0.01), **entry)


@on_both_databases
def test_an_upgrade_keeps_every_recipient_and_leaves_reminders_off(
    site, database, tmp_path, request
):
    url = f"sqlite:///{tmp_path}/old.sqlite3"
    if database == "postgresql":
        url = request.getfixturevalue("postgres").fresh("old")
    with opened(url) as engine:
        upgrade_schema("0001", engine)
        with engine.begin() as connection:
            store_as_the_first_release_did(connection)
        upgrade_schema(engine=engine)
        with engine.connect() as connection:
            tables = tables_of(connection)

            def rows(name):
                return connection.execute(select(tables[name]).order_by(*tables[name].primary_key))

            sendings = [(s.email, bool(s.sent_at), bool(s.ended_at)) for s in rows("sendings")]
            assert sendings == [("ana@example.org", True, True), ("bo@example.org", False, False)]
            unsent = rows("mails").all()[-1]
            assert (unsent.template, unsent.facts) == ("vending/mail/sent", {"sendings": [2]})
            assert [bool(each.mailed_at) for each in rows("assignments")] == [False, True]
            preferences = dict(rows("preferences").all())
            assert preferences["vending.reminders_on"] is False
            assert preferences["vending.offer_reminders"] is True
