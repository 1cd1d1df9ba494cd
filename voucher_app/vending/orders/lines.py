"""From AA's order lines to what the ledger should say. Decisions only: no database."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date

from voucher_app.aa.results import OrderLine
from voucher_app.vending.models import Purchase, Trouble

LARGEST_UNCHECKED_ORDER = 1000
# Keeps a nonsensical quantity within what the database can store.
_LARGEST_NUMBER = 10**9


def add_up(lines: Iterable[OrderLine], void_statuses: Iterable[str]) -> list[Purchase]:
    """Oldest first, whatever order AA chose."""
    void = {status.strip().casefold() for status in void_statuses} - {""}
    totals: dict[tuple[str, str], Purchase] = {}
    for line in sorted(lines, key=lambda line: line.order_date or date.max):
        if line.status.casefold() not in void:
            blank = Purchase(line.product_serno, line.order_serno, line.order_date, 0)
            so_far = totals.get((blank.serno, blank.key), blank)
            totals[blank.serno, blank.key] = replace(
                so_far, quantity=so_far.quantity + line.quantity
            )
    bounded = (
        replace(p, quantity=max(-_LARGEST_NUMBER, min(p.quantity, _LARGEST_NUMBER)))
        for p in totals.values()
    )
    return sorted(bounded, key=lambda p: (p.ordered_on or date.max, len(p.key), p.key))


@dataclass(frozen=True)
class Entry:
    """A claim, as far as comparing needs it."""

    claim_id: int
    order: Purchase  # only names the order; its quantity means nothing
    outstanding: bool  # still waiting, or the buyer still holds its code


@dataclass(frozen=True)
class Concern:
    trouble: Trouble
    order: Purchase
    claimed: int


@dataclass
class Comparison:
    adoptions: list[tuple[int, Purchase, int]] = field(default_factory=list)  # claim, order, unit
    missing: list[tuple[Purchase, range]] = field(default_factory=list)  # order, unit numbers
    concerns: dict[str, Concern] = field(default_factory=dict)
    listed: dict[str, int] = field(default_factory=dict)


def compare(entries: list[Entry], bought: list[Purchase], orders_from: date | None) -> Comparison:
    """Sets one buyer's claims on one product, in unit order, against what AA lists."""
    ledger: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        ledger[entry.order.key].append(entry)
    listed = {purchase.key: purchase for purchase in bought}
    _recognise_unnumbered(ledger, listed)
    result = Comparison(adoptions=_adopt_numbers(ledger, listed))

    gone = {
        key: replace(claims[0].order, quantity=0)
        for key, claims in ledger.items()
        if claims and key not in listed
    }
    for key, order in (listed | gone).items():
        result.listed[key] = order.quantity
        claims = ledger[key]
        if orders_from and order.ordered_on and order.ordered_on < orders_from and not claims:
            continue
        outstanding = sum(claim.outstanding for claim in claims)
        if trouble := _trouble(order, len(claims), outstanding, orders_from):
            result.concerns[key] = Concern(trouble, order, outstanding)
        elif order.quantity > len(claims):
            result.missing.append((order, range(len(claims) + 1, order.quantity + 1)))
    return result


def _trouble(
    order: Purchase, claimed: int, outstanding: int, orders_from: date | None
) -> Trouble | None:
    if order.quantity < 0:
        return Trouble.NEGATIVE
    if order.quantity < outstanding:
        return Trouble.SHRUNK if order.quantity else Trouble.VANISHED
    if order.quantity > max(claimed, LARGEST_UNCHECKED_ORDER):
        return Trouble.OVERSIZED
    if order.quantity > claimed and orders_from and not order.ordered_on:
        return Trouble.UNDATED
    return None


def _recognise_unnumbered(ledger: dict[str, list[Entry]], listed: dict[str, Purchase]) -> None:
    """Should AA stop sending numbers, that day's lines are the orders already claimed."""
    for key, claims in list(ledger.items()):
        order = claims[0].order
        day = listed.get(replace(order, order_serno=None).key)
        if order.order_serno and key not in listed and day:
            units = min(len(claims), day.quantity - len(ledger.get(day.key, ())))
            if units > 0:
                listed[key] = replace(order, quantity=units)
                listed[day.key] = replace(day, quantity=day.quantity - units)


def _adopt_numbers(
    ledger: dict[str, list[Entry]], listed: dict[str, Purchase]
) -> list[tuple[int, Purchase, int]]:
    """Moves claims that were keyed on a date to that day's numbered orders."""
    adoptions = []
    unnumbered = [claims[0].order for claims in ledger.values() if not claims[0].order.order_serno]
    # Claims with no date either could belong to any order, so they choose last.
    for old in sorted(unnumbered, key=lambda order: order.ordered_on or date.max):
        claims = ledger[old.key]
        kept = max(listed[old.key].quantity, 0) if old.key in listed else 0
        for new in listed.values():
            if new.key != old.key and old.ordered_on in (None, new.ordered_on):
                while len(claims) > kept and len(ledger[new.key]) < new.quantity:
                    entry = claims.pop()
                    ledger[new.key].append(entry)
                    adoptions.append((entry.claim_id, new, len(ledger[new.key])))
    return adoptions
