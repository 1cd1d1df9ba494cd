from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from voucher_app.aa.results import OrderLine
from voucher_app.vending.models import Purchase
from voucher_app.vending.orders.lines import Entry, add_up, compare
from voucher_app.vending.orders.models import Trouble

MONDAY, TUESDAY = date(2026, 12, 21), date(2026, 12, 22)


def order(number, quantity=1, day=MONDAY):
    return Purchase("5001", number, day, quantity)


def entered(ledger, bought):
    """The ledger after a sync, as {claim id: (order, unit)}, and the comparison."""
    entries = [Entry(i, o, True) for i, (o, _) in sorted(ledger.items(), key=lambda e: e[1][1])]
    found = compare(entries, bought, None)
    ledger = ledger | {claim_id: (new, unit) for claim_id, new, unit in found.adoptions}
    for new, units in found.missing:
        for unit in units:
            ledger[len(ledger)] = (new, unit)
    return ledger, found


def test_lines_of_one_order_and_product_add_up_unless_void():
    lines = [
        OrderLine("5001", "10", MONDAY, 2),
        OrderLine("5001", "9", MONDAY),
        OrderLine("5001", "10", TUESDAY, -1),
        OrderLine("5001", "11", MONDAY, status="Cancelled"),
    ]
    assert add_up(lines, [" CANCELLED", ""]) == [order("9"), order("10")]


def test_claims_keyed_on_a_date_spread_over_that_days_numbered_orders():
    ledger, _ = entered({}, [order(None, 3)])
    ledger, found = entered(ledger, [order("1", 2), order("2", 2), order("3", day=TUESDAY)])
    assert len(found.adoptions) == 3
    assert [(new.order_serno, list(units)) for new, units in found.missing] == [
        ("2", [2]),
        ("3", [1]),
    ]
    assert not found.concerns


def test_orders_are_recognised_when_aa_stops_sending_their_numbers():
    ledger, _ = entered({}, [order("1", 2), order("2")])
    _, found = entered(ledger, [order(None, 3)])
    assert not (found.missing or found.concerns)


def test_an_undated_order_is_held_when_the_product_has_a_first_order_date():
    found = compare([], [order("1", day=None)], MONDAY)
    assert not found.missing
    assert found.concerns["order:1"].trouble == Trouble.UNDATED


purchases = st.lists(st.tuples(st.sampled_from([MONDAY, TUESDAY]), st.integers(1, 3)), max_size=6)


@given(purchases, st.lists(st.booleans(), min_size=7, max_size=7))
def test_a_growing_history_gives_one_claim_a_unit_with_or_without_numbers(history, numbered):
    ledger = {}
    for known, with_numbers in enumerate(numbered):
        lines = [
            OrderLine("5001", str(number) if with_numbers else None, day, quantity)
            for number, (day, quantity) in enumerate(history[:known], 1)
        ]
        ledger, found = entered(ledger, add_up(lines, []))
        assert not found.concerns
        assert len(ledger) == sum(line.quantity for line in lines)
        assert len({(each.key, unit) for each, unit in ledger.values()}) == len(ledger)
