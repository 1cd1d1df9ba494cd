"""Each call that staff take, from the code's row to the caller's mail."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.support.teams import Employer
from voucher_app.core import clock
from voucher_app.core.storage.database import transaction
from voucher_app.sheets.dates import spell
from voucher_app.vending.holdings import lots, refunding

STAFF = "/admin/voucher-vending-machine"


def in_days(days):
    return clock.today() + timedelta(days=days)


@pytest.fixture
def employer(shop, inbox):
    employer = Employer(shop, inbox, 2, days_left=60)
    shop.stock(("NEXT-CODE", in_days(100)), ("LATER-CODE", in_days(300)))
    return employer


@pytest.fixture
def page(employer, browse):
    page = browse("staff")
    page.goto(f"{STAFF}/assignments")
    return page


def row(page, code):
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=code, exact=True))


def choose(page, action, code="EXAM-CODE-01"):
    row(page, code).get_by_text("Actions", exact=True).click()
    row(page, code).get_by_role("link", name=action).click()


def press(page, button):
    page.get_by_role("button", name=button).click()


def mail_to(employer, address=None):
    employer.site.work()
    [mail] = employer.inbox.find(to=address or employer.shop.aa.customers["100"].email)
    return " ".join(mail.text.split())


def test_the_wrong_exam_is_exchanged(shop, employer, page):
    shop.stock(("CVI-CODE", in_days(90)), product=shop.add_product("5002", "CVI exam"))
    choose(page, "Exchange")
    page.get_by_label("Exchange it for").select_option(
        label=f"CVI exam (lasts until {spell(in_days(90))})"
    )
    press(page, "Exchange")
    expect(row(page, "CVI-CODE")).to_contain_text(employer.order)
    assert "exchanged it for CVI exam" in mail_to(employer)


def test_more_time_is_given_by_new_dates(employer, page):
    choose(page, "Change dates")
    page.get_by_label("Last day to register").fill(str(in_days(200)))
    press(page, "Change dates")
    expect(row(page, "EXAM-CODE-01")).to_contain_text(f"{in_days(200):%m/%d/%Y}")
    expect(row(page, "EXAM-CODE-02")).to_contain_text(f"{in_days(60):%m/%d/%Y}")
    assert f"Register by {in_days(200):%m/%d/%Y}" in mail_to(employer)


def test_more_time_is_given_by_a_later_code(employer, page):
    choose(page, "Replace")
    page.get_by_label("must last until").fill(str(in_days(400)))
    press(page, "Replace")
    expect(page.get_by_text("has no code that lasts until")).to_be_visible()
    page.get_by_label("must last until").fill(str(in_days(200)))
    press(page, "Replace")
    expect(row(page, "LATER-CODE")).to_be_visible()
    assert "LATER-CODE" in mail_to(employer)


def test_a_code_that_does_not_work_but_is_spent_is_replaced_after_a_question(employer, page):
    code = employer.held(1).code
    with transaction():
        code.used = True
    choose(page, "Replace")
    expect(page.get_by_text(f"lasts until {spell(in_days(100))}")).to_be_visible()
    press(page, "Replace")
    expect(page.get_by_text("Nothing was changed: this code is spent")).to_be_visible()
    page.get_by_label("though this one is spent").check()
    press(page, "Replace")
    expect(row(page, "NEXT-CODE")).to_be_visible()
    assert "Our office has replaced it" in mail_to(employer)


def test_the_code_of_an_employee_who_has_left_goes_back_to_the_buyer(employer, page):
    employer.send(1, "ana@example.org", way="code")
    employer.inbox.clear()
    choose(page, "Replace")
    page.get_by_label("Give the new code to the buyer").check()
    press(page, "Replace")
    expect(row(page, "NEXT-CODE")).to_be_visible()
    assert "The new code is with you" in mail_to(employer)
    assert "NEXT-CODE" not in mail_to(employer, "ana@example.org")


def test_a_cancelled_lot_is_replaced_while_the_page_shows_progress(employer, page, monkeypatch):
    monkeypatch.setattr(lots, "BUYERS_A_STEP", 1)
    page.goto(f"{STAFF}/batches/1")
    expect(row(page, "EXAM-CODE-02")).to_be_visible()
    page.get_by_role("link", name="Replace all unused codes").click()
    press(page, "Replace 2 codes")
    expect(page.get_by_text("Replacing codes: 0 of 2")).to_be_visible()
    said = mail_to(employer)
    expect(page.get_by_text("2 codes were replaced")).to_be_visible()
    assert "NEXT-CODE" in said and "LATER-CODE" in said


def test_a_large_refund_is_taken_back_while_the_page_shows_progress(employer, page, monkeypatch):
    monkeypatch.setattr(refunding, "CODES_A_STEP", 1)
    employer.shop.aa.refund(employer.order)
    employer.shop.sync("100")
    page.goto(f"{STAFF}/buyers/orders/1")
    page.get_by_label("It was refunded").check()
    press(page, "Save decision")
    expect(page.get_by_text("Taking codes back: 0 of 2")).to_be_visible()
    assert "taken back 2 exam vouchers" in mail_to(employer)
    expect(page.get_by_text("Taking codes back")).to_be_hidden()
    expect(row(page, "EXAM-CODE-02")).to_contain_text("Archived")


def test_the_holders_of_an_extended_lot_are_told(employer, page):
    page.goto(f"{STAFF}/batches/1")
    page.get_by_role("link", name="Correct dates").click()
    page.get_by_label("Last day to register").fill(str(in_days(250)))
    press(page, "Save dates")
    page.get_by_role("link", name="Tell holders the new dates").click()
    press(page, "Mail the holders")
    expect(page.get_by_text("The holders of 2 codes were told")).to_be_visible()
    assert mail_to(employer).count(f"Register by {in_days(250):%m/%d/%Y}") == 2


def test_the_next_colleague_reads_a_note(employer, page, browse):
    path = f"{STAFF}/buyers/{employer.held(1).buyer_id}"
    page.goto(path)
    page.get_by_label("Note for the next colleague").fill("Will ring back on Friday")
    press(page, "Add note")
    expect(page.get_by_text("The note is saved")).to_be_visible()
    colleague = browse("admin")
    colleague.goto(path)
    expect(colleague.locator("#notes")).to_contain_text("Will ring back on Friday")
    expect(colleague.locator("#notes")).to_contain_text(f"{clock.today():%m/%d/%Y}")
