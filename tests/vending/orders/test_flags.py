import pytest

from tests.support import on_both_databases
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.vending.holdings import revoking
from voucher_app.vending.orders import decisions, questions


def answer(flag, what):
    """Leaves the buyer every code that they hold."""
    decisions.decide(COMMAND, decisions.order_of(flag).id, what, claim_ids=())


@pytest.mark.parametrize(
    ("how", "question"),
    [("remove", "vanished"), ("status", "vanished"), ("lower", "shrunk"), ("negative", "shrunk")],
)
def test_a_refund_is_flagged_and_pauses_waiting_claims_but_takes_no_code_back(shop, how, question):
    shop.stock("A")
    shop.aa.refund(shop.buy("100", 2), how)
    shop.sync("100")
    shop.stock("B")

    assert [flag.question for flag in shop.flags()] == [question]
    assert shop.held("100") == ["A"]
    assert shop.site.violations() == []


@on_both_databases
def test_paused_claims_resume_when_the_order_returns_and_pause_if_it_goes_again(shop):
    order = shop.buy("100", 2)
    shop.aa.refund(order)
    shop.sync("100")
    shop.stock("A")
    shop.buy("100", 2, order=order)
    assert (shop.held("100"), shop.flags()) == (["A"], [])

    shop.aa.refund(order)
    shop.sync("100")
    assert shop.waiting()[0].paused_at


def test_released_claims_are_filled_and_the_order_is_not_flagged_again(shop):
    shop.aa.refund(shop.buy("100"))
    shop.sync("100")
    shop.stock("A")
    [flag] = shop.flags()
    answer(flag, "fill")
    shop.sync("100")

    assert (shop.held("100"), shop.flags()) == (["A"], [])
    with pytest.raises(Refusal, match="already been dealt with"):
        answer(flag, "close")


def test_settling_cancels_only_the_refunded_units(shop):
    shop.aa.refund(shop.buy("100", 3), "lower")
    shop.buy("100")
    shop.stock(*"ABCDE")
    answer(shop.flags()[0], "close")
    shop.sync("100")
    assert (len(shop.held("100")), shop.waiting(), shop.flags()) == (3, [], [])


def test_a_credit_order_pauses_the_purchase_that_arrives_with_it(shop):
    shop.stock("A")
    shop.aa.buy("100", shop.serno)
    shop.buy("100", -1)
    [flag] = shop.flags()
    assert "looks like a refund" in questions.describe(flag)
    answer(flag, "close")
    shop.sync("100")
    assert (shop.held("100"), shop.waiting(), shop.flags()) == ([], [], [])


def test_a_new_order_after_a_refund_gets_its_own_code(shop):
    shop.stock("A", "B")
    shop.aa.refund(shop.buy("100"))
    shop.buy("100")
    assert shop.held("100") == ["A", "B"]
    assert len(shop.flags()) == 1


def test_taking_back_the_refunded_code_closes_the_flag(shop):
    shop.stock("A")
    shop.aa.refund(shop.buy("100"))
    shop.sync("100")
    revoking.archive(COMMAND, shop.assignment("A").id)
    shop.sync("100")
    assert shop.flags() == []


def test_an_order_of_over_a_thousand_waits_for_approval(shop):
    shop.stock("A")
    shop.buy("100", 1001)
    assert (shop.held("100"), shop.waiting()) == ([], [])
    assert "pending a check" in shop.buyer("100").get("/user/vouchers").words

    answer(shop.flags()[0], "fill")
    shop.sync("100")
    assert (shop.held("100"), len(shop.waiting()), shop.flags()) == (["A"], 1000, [])


@on_both_databases
def test_an_absurd_quantity_can_be_settled_but_not_approved(shop):
    shop.buy("100", 10**17)
    with pytest.raises(Refusal, match="at most 10,000"):
        answer(shop.flags()[0], "fill")
    answer(shop.flags()[0], "close")
    shop.sync("100")
    assert (shop.waiting(), shop.flags()) == ([], [])
