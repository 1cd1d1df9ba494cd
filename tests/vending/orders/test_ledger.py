from datetime import date, timedelta

import pytest
import time_machine
from sqlalchemy import select, update

from tests.support import on_both_databases
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import pause
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import buyers, hooks, preferences
from voucher_app.vending.holdings import revoking
from voucher_app.vending.models import Buyer, Claim
from voucher_app.vending.orders import claims, dispensing, posting
from voucher_app.vending.orders.models import Order
from voucher_app.vending.shops import selling
from voucher_app.vending.syncs import following
from voucher_app.vending.syncs.models import Sync

STAFF = "/admin/voucher-vending-machine"
LONG_AGO = date(2019, 3, 4)


def later(**span):
    return time_machine.travel(clock.now() + timedelta(**span))


def daily_round(shop):
    following.watch_for_refunds()
    shop.site.work()


@on_both_databases
def test_an_order_is_listed_with_what_aa_said_and_how_that_changed(shop, office):
    shop.stock("A")
    order = shop.buy("100", 2)
    shop.sync("100")
    assert office.order(order) == {
        "id": 1, "ams_id": "100", "serno": "5001", "order": order,
        "ordered_on": shop.aa.lines("100")[0].day.isoformat(), "quantity": 2, "status": "COMPLETE",
        "filled": 1, "waiting": 1, "held": 0, "closed": 0, "reason": "Waiting for stock.",
        "question": False, "store": None, "balance": None, "email": "buyer100@example.org",
    }  # fmt: skip
    shop.aa.set_status(order, "SHIPPED")
    shop.sync("100")
    assert [said["status"] for said in db.session.get(Order, 1).history] == ["COMPLETE", "SHIPPED"]
    assert office.orders("--buyer", "nobody") == []


def test_an_old_order_is_closed_shown_to_both_sides_and_can_be_filled(shop, office):
    shop.stock("A")
    shop.edit(orders_from=date(2026, 1, 1))
    order = shop.buy("100", day=LONG_AGO)
    assert (office.units(order), office.told()) == ({"closed": 1}, [])
    words = shop.buyer("100").get("/user/vouchers").words
    assert f"Order {order} of 03/04/2019. It is from before this site" in words
    assert "before the first order date" in shop.site.client("staff").get(f"{STAFF}/buyers/1").words

    office.decide(order, "fill")
    shop.sync("100")
    assert (shop.held("100"), office.units(order)) == (["A"], {"filled": 1})


def test_a_new_first_order_date_closes_what_still_waits_and_an_earlier_one_opens_it(shop, office):
    shop.stock("A")
    first, second = shop.buy("100", 2, day=LONG_AGO), shop.buy("200", day=LONG_AGO)
    shop.edit(active=False)
    shop.stock("B", "C")
    shop.edit(orders_from=date(2026, 1, 1), active=True)
    shop.site.work()
    assert (office.units(first), office.units(second)) == (
        {"filled": 1, "closed": 1},
        {"closed": 1},
    )

    shop.edit(orders_from=None)
    shop.site.work()
    assert (shop.held("100"), shop.held("200"), office.questions()) == (["A", "B"], ["C"], [])


@pytest.mark.parametrize(("days", "held"), [(3, ["A"]), (31, [])])
def test_a_void_order_is_watched_for_thirty_days(shop, office, days, held):
    shop.stock("A")
    order = shop.buy("100", status="CANCELLED")
    assert (office.units(order), office.order(order)["status"]) == ({"closed": 1}, "CANCELLED")
    shop.aa.restore(order)
    with later(days=days):
        daily_round(shop)
    assert shop.held("100") == held


def test_a_setting_serves_an_unpaid_order_and_lists_it(shop, office):
    with transaction():
        preferences.HOLD_UNPAID.set(False)
    shop.stock("A")
    order = shop.buy("100", balance="350.00")
    words = shop.site.client("staff").get(f"{STAFF}/buyers/unpaid").words
    assert (shop.held("100"), order in words, "balance of 350.00" in words) == (["A"], True, True)


def test_an_unpaid_order_is_held_and_watched_until_it_is_paid(shop, office):
    shop.stock("A")
    order = shop.buy("100", balance="350.00")
    assert (office.units(order), office.questions()) == ({"held": 1}, [])
    assert "has not been paid in full" in shop.buyer("100").get("/user/vouchers").words
    with later(days=25):
        daily_round(shop)
    shop.aa.set_balance(order, "0")
    with later(days=50):
        daily_round(shop)
    assert shop.held("100") == ["A"]


def test_a_return_to_the_default_holds_unpaid_orders_that_were_waiting_unless_staff_fill_them(
    shop, office
):
    with transaction():
        preferences.HOLD_UNPAID.set(False)
    first, second = shop.buy("100", balance="350.00"), shop.buy("200", balance="350.00")
    with transaction():
        preferences.HOLD_UNPAID.set(True)
        posting.follow_unpaid_rule()
    shop.site.work()
    office.decide(second, "fill", buyer="200")
    shop.sync("200")
    shop.stock("A", "B")
    assert (office.units(first), shop.held("200")) == ({"held": 1}, ["A"])
    shop.aa.set_balance(first, "0")
    shop.sync("100")
    assert (shop.held("100"), office.questions()) == (["B"], [])


@pytest.mark.parametrize("cause", ["inactive", "paused", "question"])
def test_whatever_holds_a_paid_unit_is_mailed_once_and_needs_attention(shop, office, cause):
    shop.stock("A")
    shop.edit(active=cause != "inactive")
    if cause == "paused":
        with transaction():
            pause.RESTORED_FROM.set("2026-12-01T00:00:00+00:00")
    order = shop.aa.buy("100", shop.serno)
    if cause == "question":
        shop.aa.credit(order)
    for _ in range(2):
        shop.sync("100")
        dispensing.serve_all()
    [mail] = office.told()
    assert "AMS ID 100" in mail.text
    attention = shop.site.client("staff").get(STAFF, follow_redirects=True).page
    expected = "looks like a refund" if cause == "question" else cause
    assert expected in attention.css_first("#attention").text()


def test_with_nobody_to_write_to_nobody_counts_as_told_until_there_is(shop):
    shop.buy("100", 1001)
    shop.buy("100")
    buyer = shop.buyer("100")
    assert "have been told" not in buyer.get("/user/vouchers").words
    shop.site.user("admin")
    dispensing.serve_all()
    assert buyer.get("/user/vouchers").words.count("have been told") == len(shop.mails()) == 2


def test_the_staff_page_names_the_other_products_in_the_last_reply(shop):
    shop.aa.add_product("5010", "ASCS exam 2027")
    shop.aa.buy("100", "5010")
    shop.sync("100")
    assert "ASCS exam 2027 (serno 5010)" in shop.site.client("staff").get(f"{STAFF}/buyers/1").words


@pytest.mark.parametrize(
    ("for_order", "waited", "dated"), [(True, 8, 8), (False, 8, 0), (False, 1, 1)]
)
def test_a_grant_has_no_bearing_on_an_order_outside_its_week(
    shop, office, for_order, waited, dated
):
    shop.stock("A", "B")
    with transaction():
        customer = buyers.by_ams_id("100")
    claims.grant(COMMAND, customer.id, shop.product.id, "Goodwill", for_order=for_order)
    day = clock.today() + timedelta(days=dated)
    with later(days=waited):
        shop.buy("100", day=day)
    assert (shop.held("100"), office.questions()) == (["A", "B"], [])


def test_orders_that_gain_numbers_replace_the_one_that_was_known_by_its_date(shop, office):
    shop.stock("A", "B")
    shop.aa.sends_order_numbers = False
    numbers = [shop.buy("100"), shop.buy("100")]
    for shop.aa.sends_order_numbers in (True, False):
        shop.sync("100")
        assert [(each["order"], each["filled"]) for each in office.orders()] == [
            (number, 1) for number in numbers
        ]


def test_a_dry_run_says_what_a_sync_would_do_and_stores_nothing(shop, office):
    shop.stock("A")
    shop.aa.buy("100", shop.serno, 2)
    shop.aa.buy("100", shop.serno, 1001)
    said = shop.site.run("sync", "100", "--dry-run").stdout
    assert "would give 1 code, leaving 1 waiting, 1,001 held and 0 closed" in said
    assert "needs approval" in said
    assert [db.session.scalar(select(model)) for model in (Buyer, Sync, Order)] == [None] * 3
    shop.aa.misbehave("fail")
    assert "AA could not be asked" in shop.site.run("sync", "100", "--dry-run").stderr


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (update(Order).values(quantity=3), "units of order 1 do not add up"),
        (update(Order).values(held=1, quantity=3), "held, with no open question"),
        (update(Order).values(bought=1), "more codes than were bought"),
        (update(Order).values(order_key="order:0"), "Claim 1 belongs to no order"),
        (update(Claim).values(paused_at=clock.now()), "paused, but no question is open"),
    ],
)
def test_check_finds_a_ledger_that_does_not_add_up(shop, damage, complaint):
    shop.buy("100", 2)
    with transaction():
        db.session.execute(damage)
    assert complaint in " ".join(shop.site.violations())


def sell(shop, quantity, email="pat@example.org"):
    selling.sell(COMMAND, "web", "W-1", email, None, [(shop.serno, quantity)])


@pytest.mark.parametrize(("answer", "filled"), [("close", 1), ("fill", 2)])
def test_a_shops_order_that_rises_after_a_fall_stays_a_question(shop, office, answer, filled):
    shop.stock(*"ABC")
    for quantity in (1, 2, 2, 1, 2):
        sell(shop, quantity)
    assert "late retry" in office.order("W-1")["reason"]
    shop.site.run("orders", "decide", 1, answer)
    sell(shop, 2)
    assert (office.order("W-1")["filled"], office.questions()) == (filled, [])
    with pytest.raises(Refusal, match="another address"):
        sell(shop, 2, "sam@example.org")


def test_others_hear_of_codes_and_of_orders_that_wait_or_are_held(shop, monkeypatch):
    heard, names = [], ["code_assigned", "order_waiting", "code_taken_back", "order_held"]
    for name in names:
        monkeypatch.setattr(getattr(hooks, name), "_receivers", [lambda _, n=name: heard.append(n)])
    shop.stock("A")
    order = shop.buy("100", 2)
    revoking.archive(COMMAND, shop.assignment("A").id)
    shop.aa.refund(order)
    for _ in range(2):
        shop.sync("100")
    assert heard == names
