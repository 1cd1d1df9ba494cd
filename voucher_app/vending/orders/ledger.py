"""Brings a buyer's claims in line with the purchases that AA lists."""

from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import select, update

from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.vending.models import (
    LIVE,
    WAITING,
    Assignment,
    Claim,
    Customer,
    Flag,
    Product,
    Purchase,
    Source,
    Trouble,
)
from voucher_app.vending.orders import claims, dispensing, flagging, lines


@dataclass
class Account:
    """One buyer's standing on one product."""

    product: Product
    comparison: lines.Comparison
    flags: dict[str, Flag]

    @property
    def up_to_date(self) -> bool:
        found = self.comparison
        return not (found.adoptions or found.missing or flagging.would_change(self.flags, found))


def review(customer: Customer, purchases: list[Purchase]) -> list[Account]:
    """Works out what differs, and changes nothing."""
    bought = defaultdict(list)
    for purchase in purchases:
        bought[purchase.serno].append(purchase)
    entries = _entries(customer)
    flagged: dict[int, dict[str, Flag]] = defaultdict(dict)
    for flag in db.session.scalars(select(Flag).where(Flag.customer_id == customer.id)):
        flagged[flag.product_id][flag.order_key] = flag
    return [
        Account(p, lines.compare(entries[p.id], bought[p.serno], p.orders_from), flagged[p.id])
        for p in db.session.scalars(select(Product).order_by(Product.id))
        if bought[p.serno] or entries[p.id] or flagged[p.id]
    ]


def _entries(customer: Customer) -> dict[int, list[lines.Entry]]:
    held = select(Assignment.claim_id).where(Assignment.customer_id == customer.id, LIVE)
    query = (
        select(Claim.id, Claim.product_id, Claim.order_serno, Claim.ordered_on)
        .add_columns(WAITING | Claim.id.in_(held))
        .where(Claim.customer_id == customer.id, Claim.source == Source.PURCHASE)
        .order_by(Claim.unit)
    )
    entries = defaultdict(list)
    for claim_id, product_id, order_serno, ordered_on, outstanding in db.session.execute(query):
        order = Purchase("", order_serno, ordered_on, 0)
        entries[product_id].append(lines.Entry(claim_id, order, bool(outstanding)))
    return entries


def post(customer: Customer, account: Account) -> int:
    """Writes the differences, fills what can be filled, and counts the new claims."""
    product, found = account.product, account.comparison
    for claim_id, order, unit in found.adoptions:
        named = {"order_serno": order.order_serno, "ordered_on": order.ordered_on}
        db.session.execute(
            update(Claim)
            .where(Claim.id == claim_id)
            .values(order_key=order.key, unit=unit, **named)
        )
    if found.adoptions:
        audit.record(
            audit.SYSTEM, "claims.renumbered", customer, product_id=product.id,
            count=len(found.adoptions),
        )  # fmt: skip

    flags_change = flagging.would_change(account.flags, found)
    raised = flagging.record(customer, product, account.flags, found)
    # An order that vanished says nothing against a new one. A credit may be for any of them.
    if raised & {Trouble.VANISHED, Trouble.SHRUNK}:
        flagging.pause_claims(customer.id, product.id)
    for order, units in found.missing:
        claims.add_for_order(audit.SYSTEM, customer, product, order, units)
    if Trouble.NEGATIVE in raised:
        flagging.pause_claims(customer.id, product.id)

    dispensing.fill(product, customer)
    if flags_change:
        dispensing.move_queue(product)
    return sum(len(units) for _, units in found.missing)
