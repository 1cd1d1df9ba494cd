import csv
import io
import json
import re
from datetime import timedelta

import pytest
import time_machine
from sqlalchemy import select, update

from tests.support import meeting_point, on_both_databases, on_postgresql, race
from tests.support.teams import PAGE
from tests.vending.test_personal_data import tables_naming
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.web.once import ALREADY_SENT
from voucher_app.vending.holdings import mailing, revoking
from voucher_app.vending.models import Sending
from voucher_app.vending.sendings import links, sending

STAFF = "/admin/voucher-vending-machine"


def test_a_list_is_previewed_and_then_sent_with_a_note(employer, inbox):
    employer.send(1, "early@example.org")
    with transaction():
        employer.held(2).code.used = True
    people = (
        "Ana <ana@example.org>\nBo, bo@@example.org\nCy O'Neil, CY@example.org\nana@example.org"
    )
    preview = employer.preview(people, note="Book <b>soon</b>")
    assert "Ana ana@example.org EXAM-CODE-03" in preview.words
    assert "Cy O'Neil cy@example.org EXAM-CODE-04" in preview.words
    assert "Line 2, “Bo bo@@example.org”: Not an e-mail address" in preview.words
    assert "Line 4, “ana@example.org”: Listed before, on line 1" in preview.words
    assert "Not sent" in employer.row(3)

    other_tab = employer.preview(people)
    assert "2 codes are on their way" in employer.client.submit(preview, "Send 2 codes").words
    assert "On its way" in employer.row(3)
    assert ALREADY_SENT in employer.client.submit(preview, "Send 2 codes").words
    assert "Nothing was sent" in employer.client.submit(other_tab, "Send 2 codes").words
    employer.site.work()
    [mail] = inbox.find(to="cy@example.org")
    assert "> Book <b>soon</b>" in mail.text
    assert "Book &lt;b&gt;soon" in mail.html
    assert "EXAM-CODE" not in mail.text + mail.html
    assert "Not opened" in employer.row(4)
    assert "6 codes: 3 sent on, 1 used" in employer.client.get(PAGE).words.replace(" :", ":")


def test_a_list_comes_as_a_file_and_those_beyond_the_codes_are_named(employer, inbox):
    rows = "".join(f"Tech;No {n};t{n}@example.org\r\n" for n in range(7))
    file = io.BytesIO(f"First name;Last name;E-Mail\r\n{rows}".encode("utf-16"))
    data = {"product_id": employer.shop.product.id, "way": "code", "file": (file, "team.csv")}
    preview = employer.client.post(f"{PAGE}/send", data=data)
    assert "Line 8, “Tech No 6 t6@example.org”: No code left" in preview.words
    employer.client.submit(preview, "Send 6 codes")
    employer.site.work()
    assert "EXAM-CODE-06" in inbox.find(to="t5@example.org")[0].text
    assert "You have no code to send" in employer.client.get(f"{PAGE}/send").words


@pytest.mark.parametrize(
    "rows",
    [
        "",
        "[]",
        "{}",
        "[1]",
        '[[1, "a@b.org"]]',
        '[[1, "a@b.org", "\\u0000"]]',
        '[[99999999999999999999, "a@b.org", ""]]',
        '[[1, "nobody", ""]]',
        '[[1, "a@b.org", ""], [1, "c@b.org", ""]]',
    ],
)
def test_a_damaged_confirmation_sends_nothing(employer, rows):
    reply = employer.client.post(f"{PAGE}/send/confirm", data={"rows": rows}, follow_redirects=True)
    assert reply.page.css_first("h1").text().strip() == "Send codes to a list"
    assert db.session.scalar(select(Sending)) is None


def test_nobody_sends_or_takes_back_another_buyers_code(employer):
    employer.send(1, "ana@example.org")
    other = employer.shop.buyer("200")
    other.post(
        f"{PAGE}/send/confirm", data={"rows": json.dumps([[employer.held(2).id, "a@b.org", ""]])}
    )
    assert other.post(f"{PAGE}/sendings/{employer.sending(1).id}/take-back").status_code == 404
    assert [each.ended_at for each in db.session.scalars(select(Sending))] == [None]


def test_lists_count_towards_the_daily_limit(employer, monkeypatch):
    monkeypatch.setattr(sending, "CODES_A_DAY", 3)
    early = employer.preview("a@example.org\nb@example.org\nc@example.org")
    employer.send(6, "one@example.org")
    assert "have 2 left" in employer.client.submit(early, "Send 3 codes").words
    preview = employer.preview("a@example.org\nb@example.org\nc@example.org")
    assert "Over the limit of 3 codes" in preview.words
    employer.client.submit(preview, "Send 2 codes")
    assert employer.send(5, "two@example.org").status_code == 429
    with time_machine.travel(clock.now() + timedelta(hours=25)):
        assert sending.left_today(employer.reach) == 3


def test_a_link_shows_its_code_only_after_a_click_and_then_cannot_be_taken_back(employer):
    employer.send(1, "ana@example.org", name="Ana")
    link, visitor = employer.link_for("ana@example.org"), employer.site.client()
    assert "EXAM-CODE" not in visitor.get(link).text
    assert "Take back" in employer.row(1)
    opened = employer.open(link)
    assert "EXAM-CODE-01" in opened.words
    assert "no-store" in opened.headers["Cache-Control"]
    assert "EXAM-CODE-01" in visitor.get(link).words
    assert (
        "Ana (ana@example.org) has opened the link" in employer.take_back(employer.sending(1)).words
    )
    assert ", opened " in employer.row(1)
    assert "Take back" not in employer.row(1)
    assert visitor.get(link[:-1]).status_code == 410


def test_a_mailed_code_cannot_be_taken_back_but_one_that_bounced_can(employer, inbox):
    employer.send(1, "ana@example.org", way="code")
    assert "has been mailed the code" in employer.take_back(employer.sending(1)).words
    inbox.misbehave("reject")
    employer.send(2, "tpyo@example.org", way="code")
    assert "Not delivered" in employer.row(2)
    employer.take_back(employer.sending(2))
    assert "EXAM-CODE-02" in employer.preview("bo@example.org").words


@pytest.mark.parametrize("end", ["take back", "send elsewhere", "replace", "recycle", "archive"])
def test_a_link_dies_with_its_sending_or_its_code(employer, end):
    employer.send(1, "ana@example.org")
    visitor = employer.site.client()
    before = visitor.get(employer.link_for("ana@example.org"))
    if end == "take back":
        employer.take_back(employer.sending(1))
    elif end == "send elsewhere":
        employer.send(1, "bo@example.org")
    else:
        word = {"confirmed_unused": True} if end == "recycle" else {}
        getattr(revoking, end)(COMMAND, employer.held(1).id, **word)
    reply = visitor.submit(before, "Show my code")
    assert (reply.status_code, "EXAM-CODE" in reply.text) == (410, False)
    assert {"replace": "was replaced", "send elsewhere": "sent again"}.get(
        end, "taken back"
    ) in reply.words


def take_back_against_opening(employer, monkeypatch):
    employer.send(1, "ana@example.org")
    token, sending_id = employer.sending(1).token, employer.sending(1).id
    meet, real = meeting_point(2), clock.now
    # Each reads the clock between its check and its write.
    pausing = type("Clock", (), {"now": staticmethod(lambda: (meet(), real())[1])})
    monkeypatch.setattr(links, "clock", pausing)
    monkeypatch.setattr(sending, "clock", pausing)
    return race(
        lambda: links.open_link(token).id,
        lambda: sending.take_back(COMMAND, employer.reach, sending_id).id,
        crashes_allowed=True,
    )


@on_both_databases
def test_of_taking_back_and_opening_at_once_only_one_happens(employer, monkeypatch):
    opening, taking = take_back_against_opening(employer, monkeypatch)
    assert (opening.refused, taking.refused) in ((None, "already_disclosed"), ("dead_link", None))
    assert (opening.ok, taking.ok) == (
        bool(employer.sending(1).opened_at),
        employer.sending(1).taken_back,
    )
    assert employer.site.violations() == []


@on_postgresql
def test_without_the_lock_both_pass_their_check_and_the_database_stops_one(
    employer, monkeypatch, without_locks
):
    outcomes = take_back_against_opening(employer, monkeypatch)
    assert ["taken_back_unopened" in each.crashed for each in outcomes if not each.ok] == [True]


@on_both_databases
def test_staff_find_a_code_by_any_recipient_and_are_warned_of_them_all(employer):
    employer.send(1, "ana@example.org", way="code")
    employer.send(1, "bo@example.org", shared="y")
    employer.open(employer.link_for("bo@example.org"))
    employer.send(1, "cy@example.org", shared="y")
    employer.take_back(employer.sending(1))
    staff, held = employer.site.client("staff"), employer.held(1)
    for path in (
        "assignments?email=ANA@",
        "assignments?email=cy@",
        f"assignments?email=cy@&ams_id={held.buyer.ams_id}",
        "assignments/export.csv?email=bo@",
    ):
        found = staff.get(f"{STAFF}/{path}").text
        assert ("EXAM-CODE-01" in found, "EXAM-CODE-02" in found) == (True, False)
    assert "No assignments match" in staff.get(f"{STAFF}/assignments?email=cy@&name=nobody").words
    warning = staff.get(f"{STAFF}/assignments/{held.id}/revoke?op=recycle").words
    assert "sent on to ana@example.org (" in warning
    assert "bo@example.org, who opened the link" in warning
    assert "cy@example.org, who has not opened it" in warning
    history = staff.get(f"{STAFF}/assignments/codes/{held.code_id}").words
    assert "Sent on to ana@example.org" in history
    assert "Link opened by bo@example.org" in history
    assert "Taken back from cy@example.org by the buyer" in history
    assert "Also known to ana@example.org" in employer.row(1)
    assert "EXAM-CODE-01" not in employer.preview("di@example.org").words


def test_a_replacement_goes_to_the_same_person_even_after_a_wait_for_stock(employer, inbox):
    employer.send(1, "ana@example.org", name="Ana")
    revoking.replace(COMMAND, employer.held(1).id)
    employer.site.work()
    told = inbox.find(subject="no longer valid")
    assert sorted(mail.to for mail in told) == [["ana@example.org"], ["buyer100@example.org"]]
    for mail in told:
        for fact in (
            "ASCS exam",
            f"Order: {employer.order}",
            "Ana (ana@example.org)",
            "will be replaced",
        ):
            assert fact in mail.text
        assert "EXAM-CODE" not in mail.text + mail.html

    employer.shop.stock("EXAM-CODE-07")
    employer.site.work()
    assert "EXAM-CODE-07" in employer.open(employer.link_for("ana@example.org")).words
    employer.send(7, "bo@example.org", way="code", shared="y")
    employer.shop.stock("EXAM-CODE-08")
    revoking.replace(COMMAND, employer.held(7).id)
    employer.site.work()
    assert "EXAM-CODE-08" in inbox.find(to="bo@example.org", subject="for you")[-1].text
    to_ana = inbox.find(to="ana@example.org")[-1]
    assert "no longer valid" in to_ana.subject
    assert "replaced" not in to_ana.text and "bo@" not in to_ana.text


def test_a_cancelled_code_is_marked_and_goes_to_nobody(employer):
    employer.send(1, "ana@example.org")
    first, second = employer.held(1), employer.held(2)
    with transaction():
        first.code.cancelled_at = second.code.cancelled_at = clock.now()
    assert "Cancelled by its issuer" in employer.row(2)
    assert "has been cancelled" in employer.send(2, "bo@example.org").words
    assert (
        "cancelled by its issuer"
        in employer.site.client().get(employer.link_for("ana@example.org")).words
    )
    for number in (3, 4):
        revoking.archive(COMMAND, employer.held(number).id)
    assert employer.client.get(PAGE).words.count("Cancelled by its issuer") == 2


def test_a_replacement_that_was_taken_back_is_not_sent_again_with_the_buyers_next_mail(employer):
    employer.send(1, "ana@example.org")
    employer.shop.stock("EXAM-CODE-07")
    revoking.replace(COMMAND, employer.held(1).id)
    employer.take_back(employer.sending(7))
    held = employer.held(7)
    with transaction():
        mailing.mail_codes([held])
    assert employer.sending(7).taken_back


def test_codes_that_end_together_share_a_mail(employer, inbox):
    for number in (1, 2, 3):
        revoking.archive(COMMAND, employer.held(number).id)
    employer.site.work()
    assert [mail.subject for mail in inbox.messages] == ["3 exam vouchers are no longer valid"]


def test_the_roster_downloads_and_prints_with_every_code(employer):
    employer.send(2, "ana@example.org", name="=Ana")
    text = employer.client.get(f"{PAGE}/roster/export").text.lstrip("\ufeff")
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["Status"] for row in rows] == ["Not sent", "Not opened", *["Not sent"] * 4]
    assert (rows[1]["Code"], rows[1]["Name"], rows[1]["Sent as"]) == (
        "EXAM-CODE-02",
        "'=Ana",
        "Link",
    )
    assert employer.held(6).seen_at is not None
    assert db.session.scalar(select(AuditEntry).filter_by(action="roster.downloaded"))
    assert len(employer.client.get(f"{PAGE}/roster").page.css(".roster code")) == 6


@pytest.mark.parametrize("who", ["ana@example.org", "100"])
def test_a_recipient_is_erased_alone_or_with_their_buyer(employer, who):
    employer.send(1, "ana@example.org", name="Ana Diaz", note="For Ana Diaz")
    assert "Ana Diaz" in employer.site.run("people", "export", who).stdout
    assert employer.site.run("people", "erase", who, "--yes").exit_code == 0
    assert tables_naming("ana@example.org") == tables_naming("Ana Diaz") == []
    assert tables_naming("ana diaz") == []


def test_the_check_finds_a_link_that_was_opened_after_it_ended(employer):
    employer.send(1, "ana@example.org")
    revoking.archive(COMMAND, employer.held(1).id)
    with transaction():
        db.session.execute(update(Sending).values(opened_at=clock.now()))
    assert employer.site.violations() == ["Sending 1 was opened after its code had ended."]


@pytest.mark.parametrize("way", ["code", "link"])
def test_a_code_that_one_colleague_knows_goes_to_another_only_by_a_tick(employer, inbox, way):
    employer.send(1, "ana@example.org", way)
    if way == "link":
        employer.open(employer.link_for("ana@example.org"))
    refused = employer.send(1, "bo@example.org", way)
    assert (refused.status_code, inbox.find(to="bo@example.org")) == (409, [])
    assert "ana@example.org has this code" in refused.words
    assert "on its way" in employer.client.submit(refused, "Send the code", shared="y").words
    employer.site.work()
    assert len(inbox.find(to="bo@example.org")) == 1


@pytest.mark.parametrize("way", ["code", "link"])
def test_send_again_keeps_the_way_and_the_person(employer, inbox, later, way):
    employer.send(1, "ana@example.org", way, name="Ana")
    with later(minutes=1):
        form = employer.client.get(f"{PAGE}/{employer.held(1).id}/send")
        employer.client.submit(form, "Send the code")
        employer.site.work()
    mails = inbox.find(to="ana@example.org")
    assert ["EXAM-CODE-01" in mail.text for mail in mails] == [way == "code"] * 2
    assert employer.sending(1).name == "Ana"


def test_a_list_honours_quantities_and_can_leave_out_those_who_have_one(employer, inbox):
    employer.send(1, "ana@example.org")
    people = (
        "Email,Quantity\nana@example.org,1\nbo@example.org,3\ncy@example.org,4\ndi@example.org,"
    )
    assert "Has one already" in employer.preview(people).page.css_first("tbody").text()
    page = employer.preview(people, only_new="y", way="code")
    assert "“ana@example.org”: Has one already" in page.words
    assert "“cy@example.org”: No code left for a quantity of 4" in page.words
    employer.client.submit(page, "Send 4 codes")
    employer.site.work()
    got = {mail.to[0]: re.findall(r"EXAM-CODE-0(\d)", mail.text) for mail in inbox.messages[1:]}
    assert got == {"bo@example.org": ["2", "3", "4"], "di@example.org": ["5"]}
