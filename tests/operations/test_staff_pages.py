import json
from datetime import timedelta

import pytest
from sqlalchemy import select

from tests.support import on_both_databases
from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.jobs import running
from voucher_app.core.mail import outgoing, smtp
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction

STAFF = "/admin/voucher-vending-machine"


@on_both_databases
def test_the_audit_log_is_searched_by_action_person_subject_reason_and_date(site):
    staff = site.client(site.user("staff", name="Sample Clerk"))
    with transaction():
        clerk = audit.Actor(staff.user.id, "page")
        audit.record(clerk, "code.recycled", ("pool_codes", 7), reason="100% refunded")
        audit.record(audit.SYSTEM, "code.archived", ("pool_codes", 8), reason="=SUM(1000)")

    def found(**filters):
        rows = staff.get(f"{STAFF}/audit", query_string=filters).page.css(".sentence")
        return [row.text() for row in rows if " a code" in row.text()]

    archived, recycled = "The site archived a code.", "Sample Clerk returned a code to the pool."
    assert found() == found(since=clock.today()) == [archived, recycled]
    assert found(action="code.archived") == found(subject_id=8) == [archived]
    assert found(who="clerk") == found(words="0% REF") == found(words="%") == [recycled]
    assert found(until=clock.today() - timedelta(days=1)) == []
    assert found(subject_id="9" * 30, since="soon") == found()
    assert "'=SUM(1000)" in staff.get(f"{STAFF}/audit.csv?action=code.archived").text


@pytest.fixture
def undelivered(site, inbox, monkeypatch):
    def refuse(_letter):
        raise running.GiveUp("The mail server refused the recipient (550).")

    with transaction():
        outgoing.send(
            "operations/mail/violations", to="a@example.org", subject="A note", violations=[]
        )
    with monkeypatch.context() as patch:
        patch.setattr(smtp, "transmit", refuse)
        site.work()


def test_staff_see_why_a_mail_failed_and_send_it_again(site, inbox, undelivered):
    staff = site.client("staff")
    assert "1 mail could not be delivered" in staff.get(STAFF).words
    page = staff.get(f"{STAFF}/work")
    assert "refused the recipient (550)" in page.words
    staff.submit(page, "Retry now")
    site.work()
    assert inbox.wait_for(subject="A note")
    assert "could not be delivered" not in staff.get(STAFF).words


def test_staff_can_drop_a_mail_that_failed_for_good(site, undelivered):
    staff = site.client("staff")
    assert "Nothing has gone wrong" in staff.submit(staff.get(f"{STAFF}/work"), "Drop").words
    assert site.mails()[0].text is None


@on_both_databases
def test_erasing_people_leaves_no_trace_of_them_and_the_ledgers_whole(site, samples, contents):
    admin = site.client("admin")
    page = admin.get(f"{STAFF}/personal-data")
    people = db.session.execute(select(User.email, User.ams_id).where(User.id != admin.user.id))
    buyers = [(buyer.email, buyer.ams_id) for buyer in samples.store.customers.values()]
    erased = []
    for email, ams_id in dict([*people, *buyers]).items():
        export = admin.submit(page, "Export", **{"export-who": ams_id or email})
        known = email in json.dumps(export.json)
        reply = admin.submit(page, "Erase", who=ams_id or email, sure="y")
        if known and "was erased" in reply.words:
            erased.append(email)
    assert len(erased) >= 4
    everything = repr(contents())
    assert [email for email in erased if email in everything] == []
    assert site.violations() == []


def test_erasing_somebody_unknown_says_so(site):
    refused = site.run("people", "erase", "nobody@example.org", "--yes")
    assert refused.exit_code == 1
    assert "Nothing is kept" in refused.stderr
