"""AA's order lines as purchases, for other features and for programs. No database."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date

from voucher_app.aa.results import OrderLine
from voucher_app.vending.models import Purchase
from voucher_app.vending.orders import rules
from voucher_app.vending.orders.models import Trouble
from voucher_app.vending.orders.standings import Account, Fate, Standing, Unit
from voucher_app.vending.orders.store_words import bounded, by_pool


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
    purchases = (replace(each, quantity=bounded(each.quantity)) for each in totals.values())
    return sorted(purchases, key=lambda p: (p.ordered_on or date.max, len(p.key), p.key))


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
    """Asks the rules about one buyer's bare claims on one product, given in unit order."""
    account = Account(first_days={"": orders_from})
    for entry in entries:
        order = entry.order
        blank = Standing(order.key, order_serno=order.order_serno, ordered_on=order.ordered_on)
        known = account.orders.setdefault(order.key, blank)
        fate = Fate.LIVE if entry.outstanding else Fate.ENDED
        known.units.append(Unit(entry.claim_id, order.key, fate))
        known.bought = known.agreed = known.peak = len(known.units)
        known.inherited = True
    said = (OrderLine("", each.order_serno, each.ordered_on, each.quantity) for each in bought)
    rules.decide(account, by_pool(said, (), lambda *_: {0: 1})[0], defaultdict(date.today))

    result, purchases = Comparison(), {purchase.key: purchase for purchase in bought}
    for key, now in account.orders.items():
        order = purchases.get(key) or Purchase("", now.order_serno, now.ordered_on, now.bought)
        result.listed[key] = now.bought
        numbered = enumerate(now.units, 1)
        result.adoptions += [(u.claim_id, order, number) for number, u in numbered if u.key != key]
        if now.question:
            result.concerns[key] = Concern(now.question, order, now.outstanding)
        if now.new:
            result.missing.append((order, range(len(now.units) + 1, len(now.units) + now.new + 1)))
    return result
