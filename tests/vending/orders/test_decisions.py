from datetime import date

import pytest

from tests.support import on_both_databases, race
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import transaction
from voucher_app.vending import preferences
from voucher_app.vending.holdings import revoking
from voucher_app.vending.orders import claims, decisions

ORDERS = "/admin/voucher-vending-machine/buyers/orders"


def credit_and_new_order(shop):
    shop.stock("FIRST", "SECOND", "THIRD")
    credit = shop.aa.credit(shop.buy("100"))
    return credit, shop.buy("100")


@on_both_databases
@pytest.mark.parametrize(
    ("archived", "codes", "left"),
    [(True, "archive", "SECOND"), (False, "archive", "SECOND"), (False, "keep", "FIRST")],
)
def test_a_credit_and_a_new_order_end_with_one_code(shop, office, archived, codes, left):
    credit, _ = credit_and_new_order(shop)
    if archived:
        revoking.archive(COMMAND, shop.assignment("FIRST").id)
    assert office.decide(credit, "close", "--codes", codes).exit_code == 0
    shop.sync("100")
    assert (shop.held("100"), shop.waiting(), office.questions()) == ([left], [], [])


def test_the_page_says_what_each_answer_does_and_takes_the_code_back_in_one_step(shop, office):
    credit, new = credit_and_new_order(shop)
    staff = shop.site.client("staff")
    page = staff.get(f"{ORDERS}/{office.order(credit)['id']}")
    assert "1 code is taken back. The buyer is left with 1 code" in page.words
    assert "No usage report says whether it was used" in page.words
    assert new in page.page.css_first("#orders").text()

    staff.submit(page, "Save decision", decision="settle", ending="recycle")
    assert (shop.held("100"), office.units(new)) == (["FIRST"], {"filled": 1})
    assert [each["reason"] for each in office.orders() if each["closed"]] == ["It was refunded."]


@pytest.mark.parametrize("by", ["page", "command"])
def test_a_refunded_code_that_was_seen_is_resold_only_on_the_suppliers_word(shop, office, by):
    shop.stock("SEEN")
    order = shop.buy("100")
    shop.buyer("100").get("/user/vouchers")
    shop.aa.refund(order)
    shop.sync("100")
    staff = shop.site.client("staff")

    def recycle(confirmed):
        if by == "command":
            word = ["--confirmed-unused"] * confirmed
            return office.decide(order, "close", "--codes", "recycle", *word).stderr
        word = {"confirmed_unused": "y"} if confirmed else {}
        page = staff.get(f"{ORDERS}/1")
        return staff.submit(
            page, "Save decision", decision="settle", ending="recycle", **word
        ).words

    assert "Archive it instead" in recycle(False)
    assert (shop.held("100"), office.questions()) == (["SEEN"], [order])
    recycle(True)
    shop.buy("200")
    assert (shop.held("100"), shop.held("200"), office.questions()) == ([], ["SEEN"], [])


def test_a_refund_takes_back_the_unused_code_and_says_which_was_used(shop, office):
    shop.stock("UNUSED", "SPENT")
    order = shop.buy("100", 2)
    with transaction():
        code = shop.assignment("SPENT").code
        code.used, code.usage_as_of = True, shop.assignment("SPENT").claim.ordered_on
    shop.aa.shrink(order)
    shop.sync("100")
    page = shop.site.client("staff").get(f"{ORDERS}/{office.order(order)['id']}")
    assert "Used, by the supplier's report of" in page.words.replace(" ,", ",")
    office.decide(order, "close")
    assert shop.held("100") == ["SPENT"]


def test_a_page_that_was_opened_before_the_order_changed_decides_nothing(shop, office):
    shop.stock(*"ABC")
    shop.aa.shrink(order := shop.buy("100", 3))
    shop.sync("100")
    staff = shop.site.client("staff")
    page = staff.get(f"{ORDERS}/{office.order(order)['id']}")
    shop.aa.shrink(order)
    shop.sync("100")
    assert "changed meanwhile" in staff.submit(page, "Save decision", decision="release").words
    assert office.questions() == [order]


def test_closing_twice_leaves_the_units_that_were_not_refunded(shop, office):
    shop.aa.shrink(order := shop.buy("100", 3))
    shop.sync("100")
    office.decide(order, "close")
    assert "already been dealt with" in office.decide(order, "close").stderr
    assert office.units(order) == {"waiting": 2}


@pytest.mark.parametrize("how", ["lower", "remove", "credit"])
def test_codes_taken_back_for_a_refund_that_is_undone_are_asked_about(shop, office, how):
    shop.stock(*"ABCD")
    order = asked = shop.buy("100", 3)
    if how == "credit":
        asked = shop.aa.credit(order)
    else:
        shop.aa.refund(order, how)
    shop.sync("100")
    revoking.archive(COMMAND, shop.assignment("C").id)
    undo = {"lower": lambda o: shop.aa.shrink(o, -1), "remove": shop.aa.restore}
    undo.get(how, shop.aa.void)(asked)
    shop.sync("100")
    assert (office.questions(), office.order(asked)["held"]) == ([asked], 1)

    office.decide(asked, "fill")
    shop.sync("100")
    assert (shop.held("100"), office.questions()) == (list("ABD"), [])


def test_what_is_plainly_new_is_served_while_what_came_back_is_asked_about(shop, office):
    shop.stock(*"ABCDE")
    shop.aa.shrink(order := shop.buy("100", 2))
    shop.sync("100")
    office.decide(order, "close")
    shop.aa.shrink(order, -3)
    shop.sync("100")
    assert office.units(order) == {"filled": 3, "held": 1}


def test_an_order_that_was_declined_and_then_corrected_is_asked_about_again(shop, office):
    order = shop.buy("100", 1001)
    office.decide(order, "close")
    shop.aa.shrink(order, 1000)
    shop.sync("100")
    assert (office.questions(), office.units(order)) == ([order], {"held": 1})


@pytest.mark.parametrize("date_lifted", [False, True])
def test_a_credit_for_an_order_too_early_for_codes_spares_the_new_order(shop, office, date_lifted):
    shop.stock("A", "B")
    shop.edit(orders_from=date(2026, 1, 1))
    credit = shop.aa.credit(shop.buy("100", day=date(2025, 12, 30)))
    new = shop.buy("100")
    office.decide(credit, "close")
    if date_lifted:
        shop.edit(orders_from=None)
    shop.sync("100")
    assert (shop.held("100"), office.units(new), office.questions()) == (["A"], {"filled": 1}, [])


@pytest.mark.parametrize("withheld", ["declined", "archived"])
def test_codes_withheld_from_an_unpaid_order_are_asked_about_once_it_is_paid(
    shop, office, withheld
):
    shop.stock("A", "B")
    with transaction():
        preferences.HOLD_UNPAID.set(withheld == "declined")
    order = shop.buy("100", balance="350.00")
    if withheld == "declined":
        office.decide(order, "close")
    else:
        revoking.archive(COMMAND, shop.assignment("A").id)
    shop.aa.set_balance(order, "100.00")
    shop.sync("100")
    assert (office.units(order), office.told()) == ({"closed": 1}, [])

    shop.aa.set_balance(order, "0")
    shop.sync("100")
    assert (office.questions(), len(office.told())) == ([order], 1)
    office.decide(order, "fill")
    shop.sync("100")
    assert (office.units(order), office.questions()) == ({"filled": 1}, [])


def test_an_order_declined_for_having_no_date_is_asked_about_once_it_has_one(shop, office):
    shop.edit(orders_from=date(2020, 1, 1))
    order = shop.aa.buy("100", shop.serno)
    [line] = shop.aa._lines["100"]
    day, line.day = line.day, None
    shop.sync("100")
    office.decide(order, "close")
    line.day = day
    shop.sync("100")
    assert (office.units(order), office.questions()) == ({"held": 1}, [order])


def test_an_answer_that_does_not_apply_says_why(shop, office):
    shop.stock("A")
    void, filled, waiting = shop.buy("100", status="CANCELLED"), shop.buy("100"), shop.buy("100")
    assert "does not count this order as bought" in office.decide(void, "fill").stderr
    assert "every unit has its code" in office.decide(filled, "close").stderr
    assert "nothing to fill. This order allows: close" in office.decide(waiting, "fill").stderr


def merged(shop):
    shop.stock("CODE-A", "CODE-B")
    order = shop.buy("100")
    shop.aa.merge("100", "200")
    shop.sync("200")
    return order


@on_both_databases
@pytest.mark.parametrize("old_record_synced", [False, True])
def test_after_a_merge_staff_move_the_codes(shop, office, old_record_synced):
    order = merged(shop)
    assert office.units(order, "--buyer", "200") == {"held": 1}
    if old_record_synced:
        shop.sync("100")
    office.decide(order, "move", buyer="200")
    for ams_id in ("100", "200"):
        shop.sync(ams_id)
    assert (shop.held("100"), shop.held("200"), office.questions()) == ([], ["CODE-A"], [])
    assert "moved to another buyer" in office.order(order, "--buyer", "100")["reason"]
    assert shop.mails("Your exam voucher")[-1].recipients == ["buyer200@example.org"]


def test_the_old_records_refund_question_points_to_the_merge(shop, office):
    merged(shop)
    shop.sync("100")
    words = shop.site.client("staff").get(f"{ORDERS}/1").words
    assert "This may be a merge, and no refund AA has since listed this order under" in words


def test_a_merge_that_was_first_taken_for_a_refund_promises_no_codes_that_are_gone(shop, office):
    shop.stock("A", "B")
    order = shop.buy("100")
    shop.aa.merge("100", "200")
    shop.sync("100")
    office.decide(order, "close")
    shop.sync("200")
    words = shop.site.client("staff").get(f"{ORDERS}/2").words
    assert "The other buyer has no code for it any more. Only its record moves." in words
    assert ("Its codes are with" in words, "who is mailed them" in words) == (False, False)
    office.decide(order, "fill", buyer="200")
    assert (shop.held("200"), office.questions()) == (["B"], [])


def test_or_call_it_a_separate_purchase(shop, office):
    office.decide(merged(shop), "fill", buyer="200")
    shop.sync("200")
    assert (shop.held("100"), shop.held("200"), office.questions()) == (["CODE-A"], ["CODE-B"], [])


def test_an_order_that_is_refunded_after_a_merge_still_leads_to_its_codes(shop, office):
    shop.aa.refund(order := merged(shop))
    shop.sync("200")
    office.decide(order, "move", buyer="200")
    office.decide(order, "close", buyer="200")
    assert (shop.held("100"), shop.held("200"), office.questions()) == ([], [], [])


def test_a_credit_that_comes_with_a_merge_waits_until_the_codes_have_moved(shop, office):
    credit = shop.aa.credit(order := merged(shop))
    shop.sync("200")
    assert f"Decide whose order {order} is" in office.decide(credit, "close", buyer="200").stderr
    office.decide(order, "move", buyer="200")
    office.decide(credit, "close", buyer="200")
    assert (shop.held("100"), shop.held("200"), office.questions()) == ([], [], [])


def test_that_question_can_still_be_answered_after_the_other_buyers_code_has_gone(shop, office):
    shop.aa.refund(order := merged(shop))
    shop.sync("200")
    revoking.archive(COMMAND, shop.assignment("CODE-A").id)
    assert office.decide(order, "close", buyer="200").exit_code == 0
    assert office.questions() == []


def test_a_shared_date_proves_nothing(shop, office):
    shop.stock("A", "B")
    shop.aa.sends_order_numbers = False
    shop.buy("100")
    shop.buy("200")
    assert (shop.held("200"), office.questions()) == (["B"], [])


def granted(shop, **how):
    shop.aa.add_customer("100")
    shop.stock(*"ABCD")
    claims.grant(COMMAND, shop.sync("100").buyer_id, shop.product.id, "AA is down", **how)


def test_a_grant_can_stand_for_one_unit_and_its_form_still_acts_once(shop, office):
    granted(shop, for_order=True, once="form-1")
    order = shop.buy("100", 2)
    assert (shop.held("100"), office.units(order)) == (["A", "B"], {"filled": 2})
    whom = COMMAND, shop.assignment("A").buyer_id, shop.product.id
    with pytest.raises(Refusal, match="already granted"):
        claims.grant(*whom, "AA is down", "form-1", for_order=True)


def test_a_grant_does_not_stand_for_an_order_that_another_buyer_has_codes_for(shop, office):
    granted(shop, for_order=True)
    order = shop.buy("200")
    shop.aa.merge("200", "100")
    shop.sync("100")
    assert office.units(order, "--buyer", "100") == {"held": 1}


@pytest.mark.parametrize(("answer", "held"), [("close", "AB"), ("fill", "ABC")])
def test_after_a_plain_grant_one_unit_is_asked_about(shop, office, answer, held):
    granted(shop)
    order = shop.buy("100", 2)
    shop.sync("100")
    assert office.units(order) == {"filled": 1, "held": 1}
    office.decide(order, answer)
    shop.sync("100")
    assert (shop.held("100"), office.units(order)) == (list(held), {"filled": 2})


@on_both_databases
def test_of_several_who_decide_at_once_one_does(shop, office):
    shop.stock(*"ABCD")
    order_id = office.order(shop.buy("100", 1001))["id"]

    def close():
        try:
            decisions.decide(COMMAND, order_id, "close")
        except Refusal as refusal:
            return refusal.reason
        return "closed"

    assert sorted(each.value for each in race(close, close)) == ["closed", "flag_closed"]


@on_both_databases
def test_one_order_under_two_buyers_at_once_is_served_once(shop, office):
    shop.stock("A", "B")
    shop.aa.buy("200", shop.serno, order=shop.aa.buy("100", shop.serno))
    race(lambda: shop.sync("100").id, lambda: shop.sync("200").id)
    assert (shop.held("100") + shop.held("200"), len(office.questions())) == (["A"], 1)
