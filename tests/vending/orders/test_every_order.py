"""Old records, shops' orders and joined buyers meet the same rules as AA's orders."""

from datetime import timedelta

import pytest
from sqlalchemy import event, select

from tests.support import on_both_databases
from tests.support.lists import taken
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.vending import buyers
from voucher_app.vending.models import Buyer
from voucher_app.vending.orders import claims
from voucher_app.vending.shops import by_hand

OFFICE = "/admin/voucher-vending-machine"


def days_ago(days):
    return clock.today() - timedelta(days=days)


def move_in(shop, *, ams_id="", email="", number="", day=""):
    record = f"Code,AMS ID,E-mail,Order number,Assigned\nOLD-1,{ams_id},{email},{number},{day}\n"
    return taken(shop, "holdings", record)


def decide(shop, answer):
    [order] = [each for each in shop.read("orders") if each["question"]]
    assert shop.site.run("orders", "decide", order["id"], answer).exit_code == 0


@pytest.mark.parametrize("too_early_by", [1, 90])
def test_the_same_order_number_settles_it_whatever_the_dates(shop, office, too_early_by):
    shop.stock("NEW-1")
    order = shop.aa.buy("100", shop.serno, day=days_ago(10))
    move_in(shop, ams_id="100", number=order, day=days_ago(10 + too_early_by))
    shop.sync("100")
    assert (shop.held("100"), office.questions()) == (["OLD-1"], [])


@pytest.mark.parametrize(("answer", "held"), [("close", ["OLD-1"]), ("fill", ["NEW-1", "OLD-1"])])
def test_a_record_that_is_dated_just_before_the_order_is_a_question(shop, office, answer, held):
    shop.stock("NEW-1")
    move_in(shop, ams_id="100", day=days_ago(11))
    order = shop.buy("100", day=days_ago(10))
    assert office.units(order) == {"held": 1} and "nearly fits" in office.told()[0].text

    office.decide(order, answer)
    shop.sync("100")
    assert (sorted(shop.held("100")), office.questions()) == (held, [])


def test_an_order_long_after_the_record_or_after_its_import_is_simply_new(shop, office, later):
    shop.stock("NEW-1", "NEW-2")
    move_in(shop, ams_id="100", day=days_ago(2))
    with later(days=1):
        shop.buy("100", day=clock.today())
    with later(days=20):
        shop.buy("100", day=clock.today())
    assert (len(shop.held("100")), office.questions()) == (3, [])


@on_both_databases
def test_an_order_that_a_shop_sends_again_finds_its_imported_codes(web_shop):
    web_shop.stock("NEW-1", "NEW-2")
    move_in(web_shop, email="Pat@example.org", number="1001", day=days_ago(300))

    assert web_shop.sell(reference="1002")["codes"] == ["NEW-1"]
    assert web_shop.sell(2)["codes"] == web_shop.sell(2)["codes"] == ["OLD-1", "NEW-2"]
    assert web_shop.site.violations() == []


def test_another_address_with_the_same_reference_takes_no_imported_code(web_shop):
    web_shop.stock("NEW-1")
    move_in(web_shop, email="sam@example.org", number="1001")
    assert web_shop.sell()["codes"] == ["NEW-1"]


@pytest.mark.parametrize(
    ("record", "answer"),
    [({"number": "1001"}, "close"), ({"number": "01001", "ams_id": "100"}, "move")],
)
def test_a_shops_order_that_nearly_fits_a_record_is_held(web_shop, record, answer):
    web_shop.stock("NEW-1", "NEW-2")
    move_in(web_shop, email="pat@example.org", **record)
    assert web_shop.sell(reference="01001")["held"] == 1
    assert web_shop.sell(reference="1002")["codes"] == ["NEW-1"]

    decide(web_shop, answer)
    assert web_shop.sell(reference="01001")["codes"] == ["OLD-1"]
    assert web_shop.site.violations() == []


@pytest.mark.parametrize("empty", [[], [{"serno": "5001", "quantity": 0}]])
@pytest.mark.parametrize(("answer", "codes"), [("close", []), ("fill", ["A", "B"])])
def test_a_refund_that_overtakes_its_payment_makes_it_a_question(web_shop, empty, answer, codes):
    web_shop.stock("A", "B")
    assert web_shop.sell(lines=empty) == web_shop.sell(lines=empty)
    paid = web_shop.sell(2)
    assert (paid["codes"], paid["held"], paid["question"]) == ([], 2, True)

    decide(web_shop, answer)
    again = web_shop.sell(2)
    assert (again["codes"], again["question"]) == (codes, False)
    assert web_shop.site.violations() == []


def test_a_question_that_closes_frees_what_it_paused_of_other_orders(web_shop):
    web_shop.stock("A")
    web_shop.sell()
    web_shop.sell(reference="1002")
    web_shop.sell(0)
    web_shop.stock("B")
    assert web_shop.sell(reference="1002")["held"] == 1

    decide(web_shop, "close")
    assert web_shop.sell(reference="1002")["codes"] == ["B"]


def steps_of_sqlite(work):
    steps = []

    def count_steps(_connection, cursor, *_):
        cursor.connection.set_progress_handler(lambda: steps.append(1), 1)

    event.listen(db.engine, "before_cursor_execute", count_steps)
    work()
    event.remove(db.engine, "before_cursor_execute", count_steps)
    db.engine.dispose()
    return len(steps)


def test_a_shops_order_costs_the_same_whatever_the_buyers_past(web_shop):
    web_shop.stock(*(f"C{number}" for number in range(420)))
    web_shop.sell(reference="first")
    early = steps_of_sqlite(lambda: web_shop.sell(reference="early"))
    for number in range(20):
        web_shop.sell(20, reference=number)
    assert 500 < steps_of_sqlite(lambda: web_shop.sell(reference="late")) < early + 50


def record_for_member(shop, reference):
    by_hand.record(COMMAND, shop.product.id, 1, reference, "pat@example.org", ams_id="100")


def test_so_does_an_order_that_staff_record_for_a_member(shop):
    shop.stock(*(f"C{number}" for number in range(420)))
    record_for_member(shop, "first")
    early = steps_of_sqlite(lambda: record_for_member(shop, "early"))
    shop.buy("100", 400)
    assert 500 < steps_of_sqlite(lambda: record_for_member(shop, "late")) < early + 100


def test_a_recorded_order_leaves_the_question_about_a_members_aa_order_open(shop):
    shop.stock(*"ABCD")
    record_for_member(shop, "first")
    claims.grant(COMMAND, buyers.find_by_ams_id("100").id, shop.product.id, "By phone")
    shop.buy("100")
    record_for_member(shop, "second")
    assert ([flag.question for flag in shop.flags()], len(shop.held("100"))) == (["granted"], 3)


@on_both_databases
def test_correcting_a_slip_to_a_known_address_offers_to_join_the_buyers(web_shop):
    web_shop.stock("A", "B")
    web_shop.sell()
    slip = {"reference": "1002", "email": "pat@exmaple.org"}
    web_shop.sell(2, **slip)
    kept, former = db.session.scalars(select(Buyer.id).order_by(Buyer.id))
    staff, url = web_shop.site.client("staff"), f"{OFFICE}/buyers/{former}/address"
    fields = {"email": "pat@example.org"}

    assert "Join the two buyers" in staff.post(url, data=fields).words
    assert buyers.find_by_address(slip["email"])
    joined = staff.post(url, data=fields | {"join": "pat@example.org"})
    assert joined.location == staff.get(f"{OFFICE}/buyers/{former}").location
    assert joined.location.endswith(f"/buyers/{kept}")
    _headings, only = staff.get(f"{OFFICE}/buyers/export.csv").text.splitlines()
    assert "pat@example.org" in only

    web_shop.stock("C")
    assert web_shop.sell(2, **slip)["codes"] == ["B", "C"]
    assert {each["email"] for each in web_shop.read("orders")} == {"pat@example.org"}
    assert buyers.find_by_address(slip["email"]) is None
    assert staff.post(url, data=fields | {"join": "pat@example.org"}).status_code == 409
    assert "joined to another" in staff.post(url, data={"email": "new@example.org"}).words
    web_shop.stock("D")
    grant = {"product_id": web_shop.product.id, "reason": "From a stale page"}
    assert "joined to another" in staff.post(f"{OFFICE}/buyers/{former}/grant", data=grant).words
    assert web_shop.site.violations() == []


def test_a_members_page_points_to_the_link_once_another_shop_sells(web_shop, aa):
    web_shop.aa = aa
    member = web_shop.buyer("100")
    assert "/user/vouchers/link" not in member.get("/user/vouchers").text
    web_shop.sell()
    assert "/user/vouchers/link" in member.get("/user/vouchers").text


def test_a_serno_with_a_slash_is_stocked_through_the_api(web_shop):
    web_shop.add_product("ASCS/2027", "Next year's exam")
    for code, serno in (("A", "ASCS/2027"), ("B", "ASCS%2F2027")):
        assert web_shop.post(f"/products/{serno}/codes", codes=[code]).status_code == 201


@pytest.mark.parametrize("mended", ["day", "number"])
def test_a_corrected_record_corrects_its_code_and_ends_the_question(shop, office, mended):
    shop.stock("NEW-1")
    move_in(shop, ams_id="100", day=days_ago(11))
    order = shop.buy("100", day=days_ago(10))
    assert office.questions() == [order]

    record = {"day": days_ago(10)} if mended == "day" else {"number": order}
    assert move_in(shop, ams_id="100", **record) == {"corrected": 1}
    assert (office.units(order), office.questions()) == ({"filled": 1}, [])
    given_on = clock.local(shop.assignment("OLD-1").assigned_at).date()
    assert (shop.held("100"), given_on) == (["OLD-1"], record.get("day", days_ago(11)))
    assert move_in(shop, ams_id="100", **record) == {"unchanged": 1}


def test_a_day_assigned_that_was_read_off_the_order_date_is_corrected_with_it(shop):
    for days in (11, 10):
        taken(shop, "holdings", f"Code,AMS ID,Order date\nOLD-1,100,{days_ago(days)}\n")
    held = shop.assignment("OLD-1")
    db.session.expire_all()
    assert clock.local(held.assigned_at).date() == held.claim.ordered_on == days_ago(10)
