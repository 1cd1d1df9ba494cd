"""Another shop's order, sent as it now stands."""

import pytest
from sqlalchemy import select

from tests.support import meeting_point, on_both_databases, race
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import buyers
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import Buyer
from voucher_app.vending.orders import ledger
from voucher_app.vending.products import linking
from voucher_app.vending.stock import pool


def test_a_repeat_gives_nothing_more_and_a_rise_gives_the_difference(web_shop, later):
    web_shop.stock(*"ABCD")
    first, day = web_shop.sell(2), str(clock.today())
    assert (first["codes"], first["waiting"]) == (["A", "B"], 0)
    assert web_shop.sell(2, store="WEB", email=" Pat@Example.org") == first
    with later(days=3):
        risen = web_shop.sell(5)
    assert (risen["codes"], risen["waiting"]) == (list("ABCD"), 1)
    assert [(each["ordered_on"], each["quantity"]) for each in web_shop.read("orders")] == [
        (day, 5)
    ]
    assert len(web_shop.mails("Your exam voucher")) == 2 and web_shop.mails("URGENT")

    web_shop.stock("E")
    assert web_shop.sell(5)["codes"] == list("ABCDE")
    assert web_shop.site.violations() == []


def test_a_fall_and_a_rise_after_it_are_questions_and_move_no_code(web_shop):
    web_shop.stock(*"ABCD")
    web_shop.sell(2)
    fallen = web_shop.sell(1)
    assert (fallen["codes"], fallen["question"]) == (["A", "B"], True)
    [order] = web_shop.read("orders")
    assert web_shop.site.run("orders", "decide", order["id"], "close").exit_code == 0

    late = web_shop.sell(2)
    assert (len(late["codes"]), late["held"], late["question"]) == (1, 1, True)
    assert "late retry" in late["lines"][0]["reason"]
    assert web_shop.site.violations() == []


def test_an_order_with_no_lines_is_a_fall_and_makes_no_buyer(web_shop):
    web_shop.stock("A")
    assert web_shop.sell(lines=[], reference="999")["codes"] == []
    assert db.session.scalars(select(Buyer)).all() == []
    web_shop.sell()
    emptied = web_shop.sell(lines=[])
    assert (emptied["codes"], emptied["question"]) == (["A"], True)


def test_a_kit_draws_on_each_pool_and_lines_of_one_product_add_up(web_shop):
    retake = web_shop.add_product("5002", "Retake")
    web_shop.stock(*"ABCD")
    web_shop.stock("R", product=retake)
    linking.link(COMMAND, web_shop.product.id, "KIT", 1)
    linking.link(COMMAND, retake.id, "KIT", 2)
    lines = [{"serno": serno, "quantity": 1} for serno in ("KIT", 5001, "5001")]
    sold = web_shop.sell(lines=lines, reference="2026/17")

    assert (sold["codes"], sold["waiting"]) == (list("ABCR"), 1)
    by_pool = [(line["serno"], line["codes"], line["waiting"]) for line in sold["lines"]]
    assert by_pool == [("5001", list("ABC"), 0), ("5002", ["R"], 1)]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"lines": [{"serno": "5001", "quantity": 2}, {"serno": "9", "quantity": 1}]},
            "unknown_serno",
        ),
        ({"email": "other@example.org", "quantity": 2}, "other_buyer"),
        ({"email": "nobody"}, "invalid_email"),
        ({"quantity": -1}, "invalid_input"),
        ({"quantity": 1.5}, "invalid_input"),
        ({"quantity": True}, "invalid_input"),
        ({"reference": "x" * 129}, "bad_reference"),
        ({"store": "%20"}, "bad_store"),
    ],
)
def test_a_refused_order_changes_nothing(web_shop, changes, reason):
    web_shop.stock(*"ABC")
    before = web_shop.sell()
    reply = web_shop.put(**changes)

    assert (reply.status_code, reply.json["error"]) == (422, reason)
    assert web_shop.sell() == before and pool.available(web_shop.product) == 2
    assert len(db.session.scalars(select(Buyer)).all()) == 1


def test_two_shops_may_use_one_reference(web_shop):
    web_shop.stock("A", "B")
    assert [web_shop.sell(store=store)["codes"] for store in ("web", "invoices")] == [["A"], ["B"]]


def test_the_shop_may_go_on_with_an_address_that_staff_corrected(web_shop):
    web_shop.stock("A", "B")
    web_shop.sell()
    mailing.correct_address(COMMAND, buyers.find_by_address("pat@example.org").id, "p@example.org")
    assert (
        web_shop.sell(2)["codes"] == web_shop.sell(2, email="p@example.org")["codes"] == ["A", "B"]
    )


def test_the_order_of_an_erased_buyer_says_so_and_does_not_bring_them_back(web_shop):
    web_shop.stock("A")
    web_shop.sell()
    assert web_shop.site.run("people", "erase", web_shop.buyer_email, "--yes").exit_code == 0
    assert "has been erased" in web_shop.put().json["message"]
    assert buyers.find_by_address(web_shop.buyer_email) is None


def test_staff_are_warned_that_the_shop_has_seen_the_code(web_shop):
    web_shop.stock("A")
    web_shop.sell()
    assert web_shop.read("assignments")[0]["known"]


def send_at_once(web_shop, monkeypatch, senders):
    web_shop.stock(*(f"C{number:02}" for number in range(20)))
    with transaction():
        buyers.by_address(web_shop.buyer_email, "Pat Sample")
    meet, review = meeting_point(senders), ledger.Books.review

    def review_and_meet(*args):
        found = review(*args)
        meet()
        return found

    def send():
        reply = web_shop.put(2)
        return reply.status_code, reply.json.get("data", {}).get("codes")

    monkeypatch.setattr(ledger.Books, "review", review_and_meet)
    return [outcome.value for outcome in race(*[send] * senders)]


@on_both_databases
def test_one_order_sent_eight_times_at_once_is_served_once(web_shop, monkeypatch):
    assert send_at_once(web_shop, monkeypatch, 8) == [(200, ["C00", "C01"])] * 8
    assert pool.available(web_shop.product) == 18
    assert len(web_shop.mails("Your exam voucher")) == 1
    assert web_shop.site.violations() == []


@pytest.mark.parametrize("database", ["postgresql"])
def test_control_without_the_lock_only_the_index_stops_the_second(
    web_shop, monkeypatch, without_locks
):
    assert sorted(status for status, _ in send_at_once(web_shop, monkeypatch, 2)) == [200, 500]
