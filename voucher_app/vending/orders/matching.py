"""Codes that a buyer got before their order was seen, and the units they stand for. No database."""

from collections.abc import Iterable
from datetime import date, timedelta

from voucher_app.vending.models import Source
from voucher_app.vending.orders import imported
from voucher_app.vending.orders.standings import (
    ADVANCED,
    GRANTED,
    IMPORTED,
    Account,
    Fate,
    Standing,
    Unit,
)

A_WEEK = timedelta(days=7)


def match(account: Account, first_seen: dict[str, date]) -> None:
    """Seats the codes that are known to stand for a unit, and names those that only might."""
    # Whose order it is must be settled first.
    orders = [order for order in account.oldest_first if order.order_key not in account.elsewhere]
    from_aa = [order for order in orders if order.store is None]
    own = [u for u in account.loose if u.source == Source.IMPORT and u.key.startswith(IMPORTED)]
    for unit, order in _imported(own, from_aa):
        seat(account, order, unit)
    for unit in _grants(account, ADVANCED):
        near = (o for o in orders if o.ordered_on and abs(o.ordered_on - unit.given_on) <= A_WEEK)
        if found := next((order for order in near if _free(order)), None):
            seat(account, found, unit)

    for unit, order in _imported(account.namesakes, [o for o in from_aa if not o.approved]):
        order.retract(order.untouched[-1:] if _unclaimed(order) <= len(order.suspects) else [])
        order.suspects.append(unit)
    for unit in _grants(account, GRANTED):
        for order in from_aa:
            in_time = timedelta(0) <= first_seen[order.order_key] - unit.given_on <= A_WEEK
            older = (order.ordered_on or date.min) <= unit.given_on
            if in_time and older and _unclaimed(order) - order.early > len(order.suspects):
                order.suspects.append(unit)
                break


def seat(account: Account, order: Standing, unit: Unit) -> None:
    """From now on this is the claim of one of the order's units. One that waits gives way."""
    if waiting := order.untouched:
        waiting[-1].fate = Fate.ENDED
    else:
        order.agree(min(max(order.agreed, order.outstanding) + 1, order.bought))
    order.units.append(unit)
    for units in (account.loose, account.namesakes):
        if unit in units:
            units.remove(unit)


def _unclaimed(order: Standing) -> int:
    return max(order.bought - max(order.agreed, order.outstanding), 0)


def _free(order: Standing) -> int:
    return _unclaimed(order) + min(len(order.untouched), max(order.bought, 0))


def _grants(account: Account, kind: str) -> list[Unit]:
    return [u for u in account.loose if u.key.startswith(kind) and u.fate != Fate.ENDED]


def _imported(units: list[Unit], orders: Iterable[Standing]) -> list[tuple[Unit, Standing]]:
    if not units:
        return []
    by_key = {order.order_key: order for order in orders}
    keys = imported.match(
        (
            imported.ImportedCode(
                u.claim_id, u.order_serno, u.ordered_on, u.given_on, u.fate != Fate.ENDED
            )
            for u in units
        ),
        (imported.OpenOrder(k, o.order_serno, o.ordered_on, _free(o)) for k, o in by_key.items()),
    )
    return [(unit, by_key[keys[unit.claim_id]]) for unit in units if unit.claim_id in keys]
