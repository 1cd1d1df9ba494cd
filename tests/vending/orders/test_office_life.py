"""Runs `office_life.py`, as it is and with each of some faults put into the ledger.

A longer run: `OFFICE_LIFE_STEPS=100000 OFFICE_LIFE_SEED=2 pytest -s -m whole_site -k thousands`.
"""

import os
from collections import Counter

import pytest

from tests.vending.orders import office_life
from voucher_app.vending.orders import ledger, matching, resolutions, rules
from voucher_app.vending.orders.entries import Fate
from voucher_app.vending.shops import selling
from voucher_app.vending.stock.standing import Standing

MOST_STEPS_TO_A_FAULT = 20_000
SEED = int(os.environ.get("OFFICE_LIFE_SEED", "1"))


live = office_life.live


def test_a_hundred_steps(live):
    assert live(100)["sync"] > 10


@pytest.mark.whole_site
def test_thousands_of_steps(live):
    steps = int(os.environ.get("OFFICE_LIFE_STEPS", "3000"))
    tally = live(steps, SEED)
    print(dict(sorted(tally.items())))
    assert all(tally[each] for each in ("close negative", "move duplicate", "mails", "replace"))
    assert all(tally[each] for each in ("old record", "join", "fill shop's", "close shop's"))
    assert all(tally[each] for each in ("exchange", "buyer's word", "supplier's word"))


def a_credit_cancels_whatever_it_paused(monkeypatch):
    def make_good(account, credit, _codes_too):
        paused = [unit for unit in account.claims if unit.paused and unit.fate == Fate.WAITING]
        for unit in paused[credit.bought :] if credit.bought < 0 else ():
            unit.fate = Fate.ENDED
        return original(account, credit, _codes_too)

    original = resolutions._make_good
    monkeypatch.setattr(resolutions, "_make_good", make_good)


def a_unit_that_was_once_claimed_is_settled_for_good(monkeypatch):
    def judge_rise(account, order):
        order.agreed = max(order.agreed, min(order.peak, order.bought))
        original(account, order)

    original = rules._judge_rise
    monkeypatch.setattr(rules, "_judge_rise", judge_rise)


def an_order_number_is_only_looked_up_under_its_buyer(monkeypatch):
    monkeypatch.setattr(ledger, "twins", lambda *_: [])


def imported_codes_never_count_for_a_shop(monkeypatch):
    monkeypatch.setattr(matching, "spellings", lambda _number: set())


def an_empty_order_is_forgotten(monkeypatch):
    monkeypatch.setattr(selling, "_was_empty", lambda _key, is_empty: False)


def only_a_suppliers_report_counts_as_spent(monkeypatch):
    monkeypatch.setattr(Standing, "spent_by", property(lambda s: "supplier" * s.code.used or None))


@pytest.mark.whole_site
@pytest.mark.parametrize(
    ("fault", "broken"),
    [
        (a_credit_cancels_whatever_it_paused, "Rule 2"),
        (a_unit_that_was_once_claimed_is_settled_for_good, "Rule 2"),
        (an_order_number_is_only_looked_up_under_its_buyer, "Rule 1"),
        (imported_codes_never_count_for_a_shop, "Rule 1"),
        (an_empty_order_is_forgotten, "Rule 1"),
        (only_a_suppliers_report_counts_as_spent, "Rule 4"),
    ],
)
def test_control_the_search_finds_a_fault_that_is_put_back(live, monkeypatch, fault, broken):
    fault(monkeypatch)
    tally = Counter()
    with pytest.raises(AssertionError, match=broken):
        live(MOST_STEPS_TO_A_FAULT, SEED, tally=tally)
    print("Found", fault.__name__, "within", tally["steps"], "steps")
