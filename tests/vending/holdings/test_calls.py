"""What staff do on a call: each keeps the order, is audited, and sends one mail to each person."""

import json
from datetime import timedelta
from functools import partial

import pytest
from sqlalchemy import select

from tests.support import on_both_databases, race
from tests.support.teams import Employer
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import db, transaction
from voucher_app.sheets.dates import spell
from voucher_app.vending.holdings import lots, notes, revoking
from voucher_app.vending.stock import pool, standing

STAFF = "/admin/voucher-vending-machine"
ASSIGNMENTS = "/api/v1/vending/assignments"
FIRST = "EXAM-CODE-01"


def in_days(days):
    return clock.today() + timedelta(days=days)


@pytest.fixture
def employer(shop, inbox):
    yield Employer(shop, inbox, 2, days_left=60)
    assert shop.site.violations() == []


@pytest.fixture
def other(shop):
    product = shop.add_product("5002", "CVI exam")
    shop.stock("OTHER-1", "OTHER-2", product=product)
    return product


def codes(shop, action, code, *options, serno="5001"):
    return shop.site.run("codes", action, code, "--product", serno, *options)


def mails(employer):
    """The text of each person's one new mail, by address."""
    employer.site.work()
    found = {each.to[0]: " ".join(each.text.split()) for each in employer.inbox.messages}
    assert len(found) == len(employer.inbox.messages)
    employer.inbox.clear()
    return found


def buyer(employer):
    return employer.shop.aa.customers["100"].email


def audited(action):
    return db.session.scalars(select(AuditEntry).filter_by(action=action)).all()


def orders(shop):
    return json.loads(shop.site.run("orders", "list", "--json").stdout)


@on_both_databases
def test_an_exchange_stays_a_sale_and_a_refund_asks_about_the_new_code(shop, employer, other):
    before = orders(shop)
    done = codes(shop, "exchange", FIRST, "--to", "5002")
    assert "has a code for CVI exam" in done.stdout
    [said] = mails(employer).values()
    assert "OTHER-1" in said and "exchanged it for CVI exam" in said and FIRST not in said
    assert len(audited("code.exchanged")) == 1

    shop.stock("SPARE")
    shop.sync("100")
    assert (orders(shop), shop.held("100"), mails(employer)) == (before, ["EXAM-CODE-02"], {})
    assert "OTHER-1" in employer.client.get("/user/vouchers").words

    shop.aa.refund(employer.order)
    shop.sync("100")
    staff = shop.site.client("staff")
    page = staff.get(f"{STAFF}/buyers/orders/{before[0]['id']}")
    assert "OTHER-1 Exchanged for CVI exam" in page.words
    staff.submit(page, "Save decision", decision="settle", ending="recycle", confirmed_unused="y")
    assert (pool.available(other), pool.available(shop.product)) == (2, 2)


def test_an_exchanged_code_is_replaced_from_its_own_pool_or_not_at_all(shop, employer, other):
    shop.stock("SPARE")
    codes(shop, "exchange", FIRST, "--to", "5002")
    assert codes(shop, "replace", "OTHER-1", serno="5002").exit_code == 0
    assert "CVI exam has no code in stock" in codes(shop, "replace", "OTHER-2", serno="5002").stderr
    assert revoking.assignment_of(other, "OTHER-2").live
    assert (pool.available(shop.product), shop.waiting()) == (1, [])


def test_an_exchange_is_refused_when_the_other_exam_cannot_spare_a_code(shop, employer):
    shop.add_product("5002", "CVI exam")
    assert "no code to spare" in codes(shop, "exchange", FIRST, "--to", "5002").stderr
    assert "ASCS exam already" in codes(shop, "exchange", FIRST, "--to", "5001").stderr
    assert (len(shop.held("100")), mails(employer)) == (2, {})


@on_both_databases
def test_one_codes_dates_change_alone_and_whoever_has_it_is_told(shop, employer):
    employer.send(1, "ana@example.org", way="code")
    employer.inbox.clear()
    done = codes(shop, "set-dates", FIRST, "--expires-on", in_days(200))
    assert spell(in_days(200)) in done.stdout
    assert [standing.of(employer.held(n)).last_day for n in (1, 2)] == [in_days(200), in_days(60)]
    told = mails(employer)
    assert told.keys() == {buyer(employer), "ana@example.org"}
    assert all(f"{in_days(200):%m/%d/%Y}" in text and FIRST not in text for text in told.values())
    assert audited("code.redated")[0].details["to"]["expires_on"] == str(in_days(200))
    assert "already" in codes(shop, "set-dates", FIRST, "--expires-on", in_days(200)).stderr


def test_a_form_of_dates_does_not_undo_a_colleagues_extension(shop, employer):
    staff = shop.site.client("staff")
    form = staff.get(f"{STAFF}/assignments/{employer.held(1).id}/revoke?op=dates")
    codes(shop, "set-dates", FIRST, "--expires-on", in_days(200))
    assert staff.submit(form, "Change dates", last_exam_on=in_days(300)).status_code == 409
    assert standing.of(employer.held(1)).last_day == in_days(200)


def test_an_extension_that_the_last_exam_day_would_undo_is_refused(shop):
    shop.stock(("DEAD", in_days(-9), in_days(-5)), ("ALSO-DEAD", in_days(-9), in_days(-5)))
    shop.buy("100")
    later = "--expires-on", in_days(90)
    assert "Give a new last exam day too" in codes(shop, "set-dates", "DEAD", *later).stderr
    assert codes(shop, "set-dates", "DEAD", *later, "--last-exam-on", in_days(99)).exit_code == 0
    assert (shop.held("100"), pool.available(shop.product)) == (["DEAD"], 0)
    assert shop.site.violations() == []


@on_both_databases
def test_a_later_code_is_the_first_that_lasts_long_enough_or_none(shop, employer):
    shop.stock(("SOON", in_days(70)), ("LATER", in_days(150)), ("LATEST", in_days(300)))
    refused = codes(shop, "replace", FIRST, "--lasting-until", in_days(301))
    assert f"no code that lasts until {spell(in_days(301))}" in refused.stderr
    assert (FIRST in shop.held("100"), mails(employer)) == (True, {})
    done = codes(shop, "replace", FIRST, "--lasting-until", in_days(150))
    assert spell(in_days(150)) in done.stdout
    assert shop.held("100") == ["EXAM-CODE-02", "LATER"]


@pytest.mark.parametrize("by", ["supplier", "buyer"])
def test_a_spent_code_is_replaced_only_when_staff_say_so(shop, employer, other, by):
    shop.stock("NEW")
    held = employer.held(1)
    with transaction():
        held.code.used = by == "supplier"
        held.said_used_at, held.said_used_by = clock.now(), "buyer"
    assert "add --even-if-spent" in codes(shop, "replace", FIRST).stderr
    assert "add --even-if-spent" in codes(shop, "exchange", FIRST, "--to", "5002").stderr
    assert codes(shop, "replace", FIRST, "--even-if-spent").exit_code == 0
    assert "NEW" in shop.held("100")


def test_the_api_says_whose_word_it_is_and_takes_the_same_terms(shop, employer):
    shop.stock(("SOON", in_days(70)), ("LATER", in_days(150)))
    held, api = employer.held(1), shop.site.api("staff")
    with transaction():
        held.said_used_at, held.said_used_by = clock.now(), "buyer"
    listed = api.get(ASSIGNMENTS).json["data"][0]
    assert (listed["standing"], listed["used"], listed["used_by"]) == ("used", True, "buyer")
    path, once = f"{ASSIGNMENTS}/{held.id}/replace", {"Idempotency-Key": "one"}
    assert api.post(path, json={}).json["error"] == "code_used"
    terms = {"even_if_spent": True, "lasting_until": str(in_days(100))}
    for _ in range(2):
        done = api.post(path, json=terms, headers=once)
        assert done.json["data"]["replacement"]["code"] == "LATER"


def test_a_replacement_follows_to_the_colleague_and_the_buyers_one_mail_says_so(shop, employer):
    shop.stock("NEW-CODE")
    employer.send(1, "ana@example.org", way="code")
    employer.inbox.clear()
    assert "goes on to ana@example.org" in codes(shop, "replace", FIRST).stdout
    told = mails(employer)
    assert "The new code has gone on to ana@example.org" in told[buyer(employer)]
    assert all("NEW-CODE" in text and "is no longer valid" in text for text in told.values())
    assert len(told) == 2


@pytest.mark.parametrize("way", ["code", "link"])
@pytest.mark.parametrize("in_stock", [True, False])
def test_the_replacement_of_an_employee_who_left_stays_with_the_buyer(
    shop, employer, way, in_stock
):
    employer.send(1, "ana@example.org", way=way)
    employer.inbox.clear()
    if in_stock:
        shop.stock("NEW-CODE")
    codes(shop, "replace", FIRST, "--to-buyer")
    told = mails(employer)
    assert "Its replacement does not come to you" in told.pop("ana@example.org")
    if not in_stock:
        shop.stock("NEW-CODE")
        told = mails(employer)
    assert told.keys() == {buyer(employer)}
    assert "is with you, and has not gone to ana@example.org" in told[buyer(employer)]
    assert standing.of(shop.assignment("NEW-CODE")).recipient is None


@pytest.fixture
def lot(shop, inbox):
    """Three buyers hold five codes of an upload of seven, and one of those is used."""
    upload = shop.stock(*((f"OLD-{n}", in_days(60)) for n in range(7)))
    for ams_id, quantity in (("100", 3), ("200", 1), ("300", 1)):
        shop.buy(ams_id, quantity)
    with transaction():
        shop.assignment("OLD-4").code.used = True
    shop.site.work()
    inbox.clear()
    yield upload
    assert shop.site.violations() == []


@on_both_databases
def test_a_cancelled_upload_is_replaced_from_other_uploads_in_steps(shop, inbox, lot, monkeypatch):
    monkeypatch.setattr(lots, "BUYERS_A_STEP", 1)
    staff, path = shop.site.client("staff"), f"{STAFF}/batches/{lot.id}"
    assert "Add the supplier's new codes first" in staff.get(f"{path}/holders/replace").words
    assert staff.post(f"{path}/holders/replace").status_code == 409

    shop.stock(*((f"NEW-{n}", in_days(300)) for n in range(5)))
    form = staff.get(f"{path}/holders/replace")
    assert "Replacing codes: 0 of 4" in staff.submit(form, "Replace 4 codes").words
    assert "still under way" in staff.post(f"{path}/holders/tell").words
    shop.site.work()
    assert "4 codes were replaced" in staff.get(path).words
    held = [shop.held(each) for each in ("100", "200", "300")]
    assert held == [["NEW-0", "NEW-1", "NEW-2"], ["NEW-3"], ["OLD-4"]]
    assert (pool.available(shop.product), len(inbox.messages)) == (1, 2)


def test_one_lot_of_an_upload_is_replaced_from_the_others(shop):
    upload = shop.stock(("A", in_days(60)), ("B", in_days(60)), ("C", in_days(90)))
    shop.buy("100")
    lots.start(COMMAND, upload.id, shop.assignment("A").code.lot_id, lots.Errand.REPLACE)
    assert (shop.held("100"), pool.available(shop.product)) == (["C"], 0)
    assert shop.site.violations() == []


def test_a_task_that_was_interrupted_tells_nobody_twice(shop, inbox, lot, monkeypatch):
    def dies():
        raise SystemExit

    monkeypatch.setattr(lots, "BUYERS_A_STEP", 1)
    task = lots.start(COMMAND, lot.id, None, lots.Errand.TELL)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(lots.bulk, "make_room", dies)
        lots.carry_out(task.id)
    first = shop.mails()[-1]
    lots.notices.outgoing.deliver.run_now(first.id)
    shop.site.work()
    subjects = sorted(each.subject for each in inbox.messages)
    assert subjects == ["3 exam vouchers have new dates", "Your exam voucher has new dates"]


def test_a_note_is_dated_stays_text_and_goes_with_its_person(shop, employer):
    staff, path = shop.site.client("staff"), f"{STAFF}/buyers/{employer.held(1).buyer_id}"
    page = staff.submit(staff.get(path), "Add note", note="Rang about <b>a retake</b>")
    assert f"Rang about <b>a retake</b> {clock.today():%m/%d/%Y}" in page.words
    assert "A note is 1 to" in staff.submit(page, "Add note", note=" ").words
    assert "a retake" not in employer.client.get("/user/vouchers").words
    assert "a retake" in shop.site.run("people", "export", buyer(employer)).stdout
    assert shop.site.run("people", "erase", buyer(employer), "--yes").exit_code == 0
    assert db.session.scalars(select(notes.Note)).all() == []


@on_both_databases
def test_staff_who_act_on_one_code_at_once_give_one_other_between_them(shop, other):
    shop.stock("HELD", "SPARE")
    shop.buy("100")
    held = shop.assignment("HELD").id
    terms = [
        revoking.ReplacementTerms(other.id),
        revoking.ReplacementTerms(other.id),
        revoking.LIKE_FOR_LIKE,
    ]
    race(*(partial(revoking.replace, COMMAND, held, terms=each) for each in terms))
    assert pool.available(shop.product) + pool.available(other) == 2
    assert shop.site.violations() == []
