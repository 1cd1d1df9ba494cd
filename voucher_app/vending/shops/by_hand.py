"""Sales that were paid some other way, such as by a purchase order. Staff are their shop."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import func, select

from voucher_app.aa.results import OrderLine
from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web.filters import plural
from voucher_app.vending import buyers
from voucher_app.vending.models import Buyer, Product
from voucher_app.vending.orders import states
from voucher_app.vending.orders.decisions import LARGEST_APPROVED_ORDER
from voucher_app.vending.orders.listings import OFFICE
from voucher_app.vending.orders.models import Order
from voucher_app.vending.shops import selling
from voucher_app.vending.stock import pool


@dataclass(frozen=True)
class Recorded:
    state: states.OrderState
    new: bool

    @property
    def sentence(self) -> str:
        order, given = self.state.order, plural(self.state.filled, "code")
        said = "is recorded" if self.new else "was recorded before, so nothing was added"
        return f"Order {order.order_serno} {said}. It has {given}. {self.state.reason}"


def record(
    actor: audit.Actor,
    product_id: int,
    quantity: int,
    reference: str,
    email: str,
    name: str = "",
    ams_id: str = "",
) -> Recorded:
    _require_quantity(quantity, least=1)
    reference = selling.tidy(reference, "reference", selling.LONGEST_REFERENCE)
    with transaction():
        pool.lock_pools()
        product, buyer = get(Product, product_id), _buyer(email, name, ams_id)
        # People type "po-17" for "PO-17".
        same = func.lower(Order.order_serno) == func.lower(reference)
        if known := db.session.scalars(select(Order).filter_by(store=OFFICE).where(same)).all():
            return Recorded(states.of_one(_repeated(known, buyer, product, quantity)), new=False)
        line = OrderLine(product.serno, reference, clock.today(), quantity)
        rows = selling.enter_as_it_stands(actor, buyer, OFFICE, reference, [line])
        row = next(row for row in rows if row.product_id == product.id)
        audit.record(actor, "order.recorded", buyer, order=row.order_key, count=quantity)
        return Recorded(states.of_one(row), new=True)


def _buyer(email: str, name: str, ams_id: str) -> Buyer:
    if not ams_id:
        return buyers.by_address(email, name)
    buyer = buyers.by_ams_id(ams_id)
    buyers.learn_details(buyer)
    if email or not buyers.own_address(buyer):
        buyers.fill_in(buyer, clean_address(email), name)
    return buyer


def _repeated(known: Sequence[Order], buyer: Buyer, product: Product, quantity: int) -> Order:
    for row in known:
        if (row.buyer, row.product, units_of(row)) == (buyer, product, quantity):
            return row
    message = (
        f"Nothing was added: order {known[0].order_serno} is recorded already, for "
        f"{units_of(known[0]):,} × {known[0].product.title}. Change that order's quantity, or "
        "give another reference for another buyer or exam."
    )
    raise Refusal("reference_taken", message, field="reference", status=409)


def units_of(row: Order) -> int:
    """The ledger counts codes, and a unit may bring several."""
    return row.bought // max(map(int, row.links.values()), default=1)


def change_quantity(actor: audit.Actor, order_id: int, quantity: int) -> Recorded:
    """A lower one raises the question of which codes go back."""
    _require_quantity(quantity, least=0)
    with transaction():
        pool.lock_pools()
        row = get(Order, order_id)
        if row.store != OFFICE or not row.order_serno:
            raise Refusal("not_by_hand", "This order is changed in its own shop.", status=409)
        line = OrderLine(next(iter(row.links)), row.order_serno, row.ordered_on, quantity)
        selling.enter_as_it_stands(actor, row.buyer, OFFICE, row.order_serno, [line])
        audit.record(actor, "order.changed", row.buyer, order=row.order_key, count=quantity)
        return Recorded(states.of_one(row), new=True)


def _require_quantity(quantity: int, least: int) -> None:
    if not least <= quantity <= LARGEST_APPROVED_ORDER:
        message = f"Give a quantity from {least} to {LARGEST_APPROVED_ORDER:,}."
        raise Refusal("bad_quantity", message, field="quantity")
