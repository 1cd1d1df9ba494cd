from collections import Counter
from datetime import date, timedelta

import pytest
import time_machine
from sqlalchemy import event

from tests.support import on_both_databases
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import pause
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending import hooks, preferences
from voucher_app.vending.orders import claims, dispensing


@on_both_databases
def test_each_unit_gets_one_code_however_often_it_is_synced(shop):
    shop.stock(*"ABCDEF")
    order = shop.aa.buy("100", shop.serno, 2)
    shop.aa.buy("100", shop.serno, None, order=order)
    shop.aa.buy("100", "a mug")
    assert shop.sync("100").new_claims == 3
    assert shop.sync("100").new_claims == 0
    shop.buy("100")

    assert shop.held("100") == list("ABCD")
    first, second = shop.mails("Your exam voucher")
    assert first.recipients == ["buyer100@example.org"]
    assert all(f"    {code}\n" in first.text for code in "ABC")
    assert "    D\n" in second.text
    assert shop.site.violations() == []


def test_claims_adopt_order_numbers_without_a_second_code(shop):
    shop.stock(*"ABC")
    shop.aa.sends_order_numbers = False
    orders = {shop.buy("100"), shop.buy("100")}
    shop.aa.sends_order_numbers = True
    shop.sync("100")

    assert shop.held("100") == ["A", "B"]
    assert {shop.assignment(code).claim.order_serno for code in "AB"} == orders
    assert shop.flags() == []


def test_orders_before_the_first_order_date_get_nothing(shop):
    shop.stock(*"AB")
    shop.edit(orders_from=date(2026, 6, 1))
    shop.buy("100", day=date(2026, 5, 31))
    shop.buy("100", day=date(2026, 6, 1))
    assert shop.held("100") == ["A"]


def test_any_status_counts_unless_listed_as_void(shop):
    shop.stock(*"AB")
    with transaction():
        preferences.VOID_STATUSES.set(["void"])
    shop.buy("100", status="VOID")
    shop.buy("100", status="BACKORDERED")
    assert shop.held("100") == ["A"]


@on_both_databases
def test_a_short_pool_mails_admins_once_an_order_and_a_restock_serves_the_oldest(shop):
    admin = shop.site.user("admin")
    shop.stock("A")
    shop.buy("100", 3)
    shop.buy("200")
    shop.sync("100")
    urgent = shop.mails("URGENT:")
    assert [mail.recipients for mail in urgent] == [[admin.email]] * 2
    assert "ran out" in urgent[0].subject
    assert "Waiting: 2 codes" in urgent[0].text

    shop.stock("B", "C")
    assert (shop.held("100"), shop.held("200")) == (list("ABC"), [])
    assert "    C\n" in shop.mails("Your exam vouchers")[-1].text
    assert len(shop.mails("URGENT:")) == 2


def test_a_long_backlog_is_served_in_several_transactions(shop, monkeypatch):
    monkeypatch.setattr(dispensing, "BUYERS_A_STEP", 2)
    for ams_id in "12345":
        shop.buy(ams_id)
    commits, steps = [], Counter()
    event.listen(db.engine, "commit", commits.append)
    monkeypatch.setattr(hooks, "code_assigned", lambda _: steps.update([len(commits)]))
    shop.stock(*"ABCDE")
    assert [shop.held(ams_id) for ams_id in "12345"] == [[code] for code in "ABCDE"]
    assert list(steps.values()) == [2, 2, 1]


@on_both_databases
@pytest.mark.parametrize("refunded", [False, True])
def test_a_claim_over_a_day_old_is_confirmed_first_and_keeps_its_place(shop, refunded):
    order = shop.buy("100")
    if refunded:
        shop.aa.refund(order)
    with time_machine.travel(clock.now() + timedelta(hours=25)):
        shop.buy("200")
        shop.stock("A")
        shop.sync("200")
        assert len(shop.waiting()) == 2
        shop.site.work()
        assert shop.held("200" if refunded else "100") == ["A"]


def test_claims_wait_while_the_product_is_inactive(shop):
    shop.stock("A")
    shop.edit(active=False)
    shop.buy("100")
    assert (shop.held("100"), shop.mails("URGENT")) == ([], [])
    shop.edit(active=True)
    assert shop.held("100") == ["A"]


def test_nothing_is_dispensed_while_the_site_is_paused(shop):
    shop.stock("A", "B")
    with transaction():
        pause.RESTORED_FROM.set("2026-12-01T00:00:00+00:00")
    shop.buy("100")
    with pytest.raises(pause.Paused):
        claims.grant(COMMAND, shop.waiting()[0].buyer_id, shop.product.id, "goodwill")
    with transaction():
        pause.RESTORED_FROM.reset()
    assert shop.held("100") == []
    dispensing.serve_all()
    assert shop.held("100") == ["A"]


def test_a_mail_can_carry_only_a_link(shop):
    with transaction():
        preferences.MAIL_CARRIES_CODES.set(False)
    shop.stock("SECRET-1")
    shop.buy("100")
    [mail] = shop.mails()
    assert "SECRET-1" not in mail.text + mail.html
    assert "http://localhost/user/vouchers" in mail.text
    assert shop.assignment("SECRET-1").mailed_at is None


def test_a_guest_claims_one_code_or_nothing_and_sees_it(shop):
    guest = shop.site.client("guest")
    shop.stock("PRACTICE-1")
    with transaction():
        claims.claim_for_user(COMMAND, guest.user, shop.product.id)
    with pytest.raises(Refusal, match="no code to spare"), transaction():
        claims.claim_for_user(COMMAND, guest.user, shop.product.id)
    assert "PRACTICE-1" in guest.get("/user/vouchers").words
    assert shop.waiting() == []


def test_other_features_hear_of_purchases_that_have_no_pool(shop, monkeypatch):
    heard = []
    monkeypatch.setattr(hooks.purchases_seen, "_receivers", [lambda *told: heard.append(told)])
    shop.aa.buy("100", "subscription", 2)
    shop.sync("100")
    [(ams_id, [purchase])] = heard
    assert (ams_id, purchase.product_serno, purchase.quantity) == ("100", "subscription", 2)
