"""Work on many codes goes in short transactions, with few statements for each code."""

from datetime import date

import pytest
from sqlalchemy import select

from tests.support import on_both_databases
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND, AuditEntry
from voucher_app.core.storage.database import db, transaction
from voucher_app.sheets.people import Person
from voucher_app.vending.buyers import Reach
from voucher_app.vending.holdings import overview, refunding, revoking, tasks
from voucher_app.vending.imports import stocking
from voucher_app.vending.models import Assignment
from voucher_app.vending.orders import claims, decisions, dispensing, posting, rules
from voucher_app.vending.sendings import sending
from voucher_app.vending.stock import bulk, pool
from voucher_app.vouchers.issuing.stocking import stock_pool

BUYERS = "/admin/voucher-vending-machine/buyers"


def codes(count):
    return [f"CODE-{number}" for number in range(count)]


def besides_mail(site, action):
    """How many statements it runs. Each mail is one more."""
    return sum("INSERT INTO mails" not in each for each in site.queries(action))


@pytest.mark.parametrize("members", [False, True])
def test_a_long_list_of_grants_takes_no_more_queries_than_a_short_one(shop, members):
    def grant(numbers):
        people = [Person(0, "Pat", f"{n}@example.org", key=str(n) * members) for n in numbers]
        terms = COMMAND, shop.product.id, people, "Prize"
        return besides_mail(shop.site, lambda: claims.grant_to_all(*terms))

    shop.stock(*codes(50))
    assert grant(range(2)) >= grant(range(2, 32))
    assert [mail.recipients for mail in shop.mails()] == [[f"{n}@example.org"] for n in range(32)]
    assert shop.site.violations() == []


def test_sending_to_a_long_list_takes_no_more_queries_than_to_a_short_one(shop):
    def send(numbers):
        pairings = [sending.Pairing(n, f"{n}@example.org") for n in numbers]
        terms = COMMAND, Reach([1]), pairings
        return besides_mail(shop.site, lambda: sending.send_all(*terms, by_link=True))

    shop.stock(*codes(32))
    shop.buy("100", 32)
    assert send(range(1, 3)) >= send(range(3, 33))


def test_a_restock_serves_the_oldest_first_in_steps_of_few_queries(web_shop, monkeypatch):
    def restock(staged):
        with transaction():
            pool.open_batch(staged)
        return web_shop.site.queries(lambda: dispensing.serve_waiting(staged.product_id))

    monkeypatch.setattr(dispensing, "BUYERS_A_STEP", 6)
    for number in range(15):
        web_shop.sell(1, str(number), email=f"{number}@example.org")
    for_two = restock(web_shop.stage("A", "B"))
    for_twelve = restock(web_shop.stage(*codes(12)))
    assert (for_two.count("BEGIN IMMEDIATE"), for_twelve.count("BEGIN IMMEDIATE")) == (2, 3)
    assert len(for_twelve) - 12 <= 2 * (len(for_two) - 2)
    assert [claim.order_serno for claim in web_shop.waiting()] == ["14"]


@pytest.fixture
def large_order(shop, monkeypatch):
    monkeypatch.setattr(dispensing, "CLAIMS_A_STEP", 2)
    monkeypatch.setattr(rules, "LARGEST_UNCHECKED_ORDER", 2)
    shop.stock(*codes(5))
    shop.buy("100", 5)


def test_a_page_leaves_most_of_a_large_order_to_a_job_and_shows_its_progress(shop, large_order):
    staff = shop.site.client("staff")
    page = staff.post(f"{BUYERS}/orders/1", data={"decision": "approve"}, follow_redirects=True)
    assert "Handing out codes: 2 of 5" in page.words
    shop.site.work()
    assert staff.get(f"{BUYERS}/1/progress?work=1").headers["HX-Refresh"]
    assert shop.held("100") == codes(5)


def test_the_command_waits_until_a_large_order_is_filled(shop, large_order):
    assert shop.site.run("orders", "decide", 1, "fill").exit_code == 0
    assert shop.held("100") == codes(5)


@pytest.fixture
def refunded(shop, monkeypatch):
    """Five codes, which is three steps. No mail has left."""
    monkeypatch.setattr(refunding, "CODES_A_STEP", 2)
    shop.stock(*codes(5))
    shop.aa.refund(shop.buy("100", 5))
    shop.sync("100")
    yield
    assert shop.site.violations() == []


def show(shop, code):
    overview.mark_seen([shop.assignment(code)])


@on_both_databases
def test_a_page_leaves_a_large_refund_to_a_job_that_outlives_a_crash(shop, refunded, monkeypatch):
    def dies():
        raise SystemExit

    staff, answer = shop.site.client("staff"), {"decision": "settle", "likeliest": "y"}
    page = staff.post(f"{BUYERS}/orders/1", data=answer, follow_redirects=True)
    assert "Taking codes back: 0 of 5" in page.words
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(bulk, "make_room", dies)
        refunding.carry_out(1)
    assert "Taking codes back: 2 of 5" in staff.get(f"{BUYERS}/1/progress?work=1").words
    shop.sync("100")
    assert (len(shop.held("100")), shop.flags(), shop.site.violations()) == (3, [], [])
    shop.site.work()
    assert (shop.held("100"), tasks.latest(buyer_id=1).done) == ([], 5)
    assert "Taking codes back" not in staff.get(f"{BUYERS}/1").words


def test_the_command_waits_for_a_large_refund_and_its_codes_go_to_the_queue(shop, refunded):
    shop.buy("200")
    statements = shop.site.queries(
        lambda: shop.site.run("orders", "decide", 1, "close", "--codes", "recycle")
    )
    assert sum(each.startswith("UPDATE assignments SET recycled_at") for each in statements) == 3
    assert (shop.held("100"), shop.held("200")) == ([], ["CODE-0"])
    assert pool.available(shop.product) == 4


def test_a_large_refund_resells_no_code_that_was_seen_before_it_or_meanwhile(shop, refunded):
    show(shop, "CODE-4")
    with pytest.raises(Refusal, match="somebody has seen this code"):
        decisions.decide(COMMAND, 1, "close", ending="recycle")
    assert (len(shop.held("100")), len(shop.flags())) == (5, 1)
    revoking.archive(COMMAND, shop.assignment("CODE-4").id)
    decisions.decide(COMMAND, 1, "close", ending="recycle", wait=False)
    show(shop, "CODE-3")
    refunding.carry_out(1)
    recycled = select(Assignment.recycled_at.is_not(None)).order_by(Assignment.id)
    assert db.session.scalars(recycled).all() == [True, True, True, False, False]


def test_a_code_that_is_replaced_during_a_large_refund_is_taken_back_too(shop, refunded):
    decisions.decide(COMMAND, 1, "close", "She returned code-4", wait=False)
    shop.stock("NEW")
    revoking.replace(COMMAND, shop.assignment("CODE-2").id)
    shop.site.work()
    assert shop.held("100") == []
    assert set(db.session.scalars(select(AuditEntry.reason))) == {None, "She returned [code]"}


def test_the_check_finds_a_refunded_code_that_no_task_will_take_back(shop, refunded):
    decisions.decide(COMMAND, 1, "close", wait=False)
    with transaction():
        tasks.latest(buyer_id=1).finished_at = shop.assignment("CODE-0").assigned_at
    assert "Claim 1 was refunded, but its code was not taken back." in shop.site.violations()
    for code in codes(5):
        revoking.archive(COMMAND, shop.assignment(code).id)


def test_a_new_first_date_leaves_most_buyers_to_a_job_and_gives_them_no_code(shop, monkeypatch):
    monkeypatch.setattr(posting, "BUYERS_AT_ONCE", 1)
    for buyer in ("1", "2", "3"):
        shop.buy(buyer, day=date(2020, 1, 1))
    shop.buy("4")
    shop.edit(orders_from=date(2021, 1, 1))
    assert len(shop.waiting()) == 3
    shop.stock(*codes(4))
    assert [shop.held(buyer) for buyer in "1234"] == [[], [], [], ["CODE-0"]]
    posting.reconsider_withheld(shop.product.id)
    assert (shop.waiting(), shop.site.violations()) == ([], [])


def test_our_own_vouchers_are_staged_in_steps_without_one_that_is_spent_meanwhile(
    shop, brand, issue_vouchers, till, monkeypatch
):
    spent, *others = issue_vouchers(brand, 5, "till")
    monkeypatch.setattr(stocking, "CODES_A_STEP", 2)
    between_steps = [spent.code]
    monkeypatch.setattr(bulk, "make_room", lambda: between_steps and till(between_steps.pop()))
    assert stock_pool(spent.batch_id, shop.product.id, COMMAND) == 4
    shop.buy("100", 5)
    assert (shop.held("100"), shop.site.violations()) == ([each.code for each in others], [])
