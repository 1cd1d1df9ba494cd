"""Which orders get a code on a site where nobody has changed a setting."""

from datetime import timedelta

import pytest
import time_machine
from sqlalchemy import select

from tests.support import on_both_databases
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.operations.site import configuring
from voucher_app.vending import preferences
from voucher_app.vending.holdings import revoking
from voucher_app.vending.products import editing
from voucher_app.vending.syncs import following
from voucher_app.vending.syncs.models import Sync

STAFF = "/admin/voucher-vending-machine"
NOT_YET = {"status": "PENDING"}, {"balance": "350.00"}, {"status": "PENDING", "balance": "9"}


def later(**span):
    return time_machine.travel(clock.now() + timedelta(**span))


def a_round(shop):
    following.watch_for_refunds()
    with later(minutes=5):
        shop.site.work()


def page_of(shop, ams_id="100"):
    return shop.buyer(ams_id).get("/user/vouchers").words


def put_right(shop, order):
    shop.aa.set_status(order, "COMPLETE")
    shop.aa.set_balance(order, "0.00")


def test_a_status_is_read_in_its_usual_spellings_and_any_other_is_served(shop, office):
    shop.stock(*"ABCD")
    void = ["CANCELLED", "Canceled", "void", "VOIDED", "Refunded", "CHARGED_BACK"]
    pending = ["PENDING", "pending-payment", "On Hold", "ONHOLD"]
    bought = ["COMPLETE", "BACKORDERED", "PARTIALLY REFUNDED", ""]
    orders = {said: shop.aa.buy("100", shop.serno, status=said) for said in void + pending + bought}
    shop.sync("100")
    for statuses, state in ((void, "closed"), (pending, "held"), (bought, "filled")):
        assert [office.units(orders[said]) for said in statuses] == [{state: 1}] * len(statuses)
    assert (office.questions(), len(shop.held("100"))) == ([], 4)


@pytest.mark.parametrize("status", ["CANCELLED", "VOID", "REFUNDED", "PENDING"])
def test_an_order_that_turns_so_is_a_question_until_it_turns_back(shop, office, status):
    shop.stock("A")
    order = shop.buy("100", 2)
    shop.aa.set_status(order, status)
    shop.sync("100")
    shop.stock("B")
    assert (office.questions(), shop.held("100"), len(office.told())) == ([order], ["A"], 2)
    put_right(shop, order)
    shop.sync("100")
    assert (office.questions(), shop.held("100")) == ([], ["A", "B"])


@pytest.mark.parametrize(("status", "asked"), [("REFUNDED", True), ("CANCELLED", False)])
def test_a_credit_that_aa_calls_refunded_is_still_a_credit(shop, office, status, asked):
    shop.stock("A")
    shop.buy("100")
    credit = shop.buy("100", -1, status=status)
    assert office.questions() == [credit] * asked


def test_a_refund_that_shows_both_as_a_status_and_as_a_line_counts_once(shop, office):
    shop.stock("A", "B")
    order, _ = shop.buy("100"), shop.buy("100")
    shop.aa.refund(order, "negative")
    shop.aa.set_status(order, "REFUNDED")
    shop.sync("100")
    office.decide(order, "close")
    assert (shop.held("100"), office.questions()) == (["B"], [])


@on_both_databases
@pytest.mark.parametrize("line", NOT_YET)
def test_a_pending_or_unpaid_order_is_held_and_watched_for_as_long_as_it_takes(shop, office, line):
    shop.stock(*(f"CODE-{n}" for n in range(25)))
    order = shop.buy("100", 25, **line)
    assert (office.units(order), office.questions()) == ({"held": 25}, [])
    why = "is not complete yet" if "status" in line else "has not been paid in full"
    words = page_of(shop)
    assert ("25 codes pending" in words, why in words) == (True, True)
    assert order in shop.site.client("staff").get(f"{STAFF}/buyers/unpaid").words
    with later(days=25):
        a_round(shop)
    put_right(shop, order)
    with later(days=50):
        a_round(shop)
    assert (len(shop.held("100")), office.questions()) == (25, [])


@pytest.mark.parametrize("line", NOT_YET)
@pytest.mark.parametrize("then", ["completed", "cancelled"])
def test_staff_fill_a_held_order_in_one_step_and_it_is_still_followed(shop, office, line, then):
    shop.stock(*"ABCD")
    order = shop.buy("100", 2, **line)
    staff = shop.site.client("staff")
    staff.submit(staff.get(f"{STAFF}/buyers/orders/1"), "Save decision", decision="approve")
    shop.sync("100")
    assert (office.units(order), office.questions()) == ({"filled": 2}, [])
    put_right(shop, order) if then == "completed" else shop.aa.void(order)
    shop.sync("100")
    assert (shop.held("100"), office.questions()) == (["A", "B"], [order] * (then == "cancelled"))


def test_a_pending_order_that_staff_declined_is_asked_about_once_it_is_complete(shop, office):
    shop.stock("A")
    office.decide(order := shop.buy("100", status="PENDING"), "close")
    shop.sync("100")
    assert office.units(order) == {"closed": 1}
    put_right(shop, order)
    shop.sync("100")
    assert (office.questions(), shop.held("100")) == ([order], [])


def test_only_the_pending_line_of_an_order_is_held(shop, office):
    shop.stock(*"ABC")
    order = shop.buy("100")
    shop.buy("100", 2, order=order, status="PENDING")
    assert (office.units(order), office.questions()) == ({"filled": 1, "held": 2}, [])


def test_a_balance_holds_what_still_waits_and_asks_nothing_about_what_was_served(shop, office):
    shop.stock("A")
    order = shop.buy("100", 2)
    shop.aa.set_balance(order, "350.00")
    shop.sync("100")
    shop.stock("B")
    assert (office.units(order), office.questions()) == ({"filled": 1, "held": 1}, [])


def test_admins_can_have_every_order_served_again(shop, office):
    shop.stock(*"ABC")
    shop.buy("100", status="CANCELLED")
    shop.buy("100", status="PENDING")
    shop.buy("100", balance="350.00")
    admin = shop.site.client(office.admin)
    page = admin.get(f"{STAFF}/settings")
    admin.submit(page, "Save settings", void_statuses="", pending_statuses="", hold_unpaid="no")
    shop.sync("100")
    assert (shop.held("100"), office.questions()) == (["A", "B", "C"], [])


def test_a_claim_that_waits_gets_no_code_once_its_status_is_listed(shop, office):
    order = shop.buy("100", status="DISPUTED")
    configuring.save(COMMAND, {preferences.VOID_STATUSES: ["Disputed"]})
    with later(hours=2):
        shop.stock("A")
        shop.site.work()
    assert (shop.held("100"), office.questions()) == ([], [order])


def test_a_product_that_is_added_with_no_date_serves_no_older_order(shop, office):
    url = "https://exams.example.org/register"
    shop.stock("A", product=editing.add(COMMAND, editing.Details("New exam", "6001", url)))
    old = shop.aa.buy("100", "6001", day=clock.today() - timedelta(days=3650))
    new = shop.aa.buy("100", "6001", day=clock.today())
    shop.sync("100")
    assert (office.units(old), office.units(new)) == ({"closed": 1}, {"filled": 1})


@pytest.mark.parametrize(("answer", "held"), [("fill", ["A", "B"]), ("close", ["A"])])
def test_with_no_first_order_date_an_order_older_than_its_product_is_a_question(
    shop, office, answer, held
):
    shop.stock(*"ABC")
    with transaction():
        shop.product.created_at = clock.now()
    old = shop.buy("100", day=clock.today() - timedelta(days=1))
    shop.buy("100", day=clock.today())
    assert (office.questions(), shop.held("100")) == ([old], ["A"])
    assert "before this product was added" in office.told()[0].text
    office.decide(old, answer)
    shop.sync("100")
    assert (office.questions(), shop.held("100")) == ([], held)


@on_both_databases
def test_a_refund_after_thirty_days_is_noticed_by_a_weekly_sync(shop, office):
    shop.stock("A")
    order = shop.buy("100")
    with later(days=100):
        a_round(shop)
    shop.aa.refund(order)
    with later(days=106):
        a_round(shop)
    assert (office.questions(), shop.aa.calls["purchases"]) == ([], 2)
    with later(days=108):
        a_round(shop)
    assert office.questions() == [order]


@pytest.mark.parametrize("over", ["used", "said used", "expired", "archived", "a year old"])
def test_nobody_is_synced_weekly_for_a_code_that_is_over(shop, over):
    shop.stock(("A", clock.today() + timedelta(days=60 if over == "expired" else 900)))
    shop.buy("100")
    held = shop.assignment("A")
    with transaction():
        held.code.used = over == "used"
        held.said_used_at = clock.now() if over == "said used" else None
    if over == "archived":
        revoking.archive(COMMAND, held.id)
    with later(days=366 if over == "a year old" else 100):
        a_round(shop)
    assert shop.aa.calls["purchases"] == 1


def test_daily_and_weekly_syncs_share_one_paced_round(shop, monkeypatch):
    monkeypatch.setattr(following, "BUYERS_A_ROUND", 2)
    shop.stock(*"ABC")
    for ams_id, days in (("100", 90), ("200", 80), ("300", 2)):
        with later(days=-days):
            shop.buy(ams_id)
    following.watch_for_refunds()
    owed = db.session.scalars(select(Sync).filter_by(finished_at=None).order_by(Sync.id))
    assert [(s.buyer.ams_id, s.cause) for s in owed] == [("300", "daily"), ("100", "weekly")]
