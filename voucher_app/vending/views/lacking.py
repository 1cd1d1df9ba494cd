"""The units of a buyer's orders that have no code, and why, in the words that the buyer reads."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, exists, select

from voucher_app.core.storage.database import db
from voucher_app.vending.models import Claim, Product
from voucher_app.vending.orders import states
from voucher_app.vending.orders.models import Order, of_order
from voucher_app.vending.orders.states import Part

MOST_ORDERS = 100
_KEEPS_ITS_PLACE = "Your order keeps its place in the queue."

REASONS = {
    "question": "This order is pending a check by our staff.",
    "other_question": "Our staff are checking a change to your orders first.",
    "unpaid": "The store shows that this order has not been paid in full. Codes follow once it is.",
    "pending": "The store shows that this order is not complete yet. Codes follow once it is.",
    "site_paused": f"This site is paused for the moment. {_KEEPS_ITS_PLACE}",
    "inactive": f"This exam is not on offer just now. {_KEEPS_ITS_PLACE}",
    "no_stock": "We have run out of codes for the moment.",
    "next": "A code is kept for you while we confirm your order with the store.",
    "moved": "Its codes were moved to the customer record that the store now lists it under.",
    "gone": "The store no longer lists this order.",
    "void": "The store does not show this order as completed.",
    "incomplete": "The store does not show this order as completed.",
    "early": "It is from before this site began to hand out these codes.",
    "refunded": "It was refunded.",
    "declined": "Our staff decided that no code is due.",
    "taken_back": "Our staff took its code back or cancelled it.",
}


class Lack(NamedTuple):
    product: Product
    part: Part
    order: Order | None  # none for a grant that waits for its replacement

    @property
    def reason(self) -> str:
        return REASONS[self.part.cause]


_THEIR_ORDERS = Order.buyer_id.in_(bindparam("buyers"))
_UNFILLED = Claim.buyer_id.in_(bindparam("buyers")) & states.WAITS
_WITHHELD = exists().where(_THEIR_ORDERS, Order.held + Order.closed > 0)
_ANY = select(exists().where(_UNFILLED) | _WITHHELD)


def of(buyer_ids: Sequence[int]) -> list[Lack]:
    """Every unit of a buyer that has no code, those that may yet get one first."""
    whose = {"buyers": buyer_ids}
    if not db.session.scalar(_ANY, whose):
        return []
    pending = (Order.held > 0) | (states.UNFILLED > 0)
    lacking = states.rows().where(_THEIR_ORDERS, pending | (Order.closed > 0))
    lacking = lacking.order_by(pending.desc(), Order.ordered_on.desc(), Order.id.desc())
    found = states.of(db.session.execute(lacking.limit(MOST_ORDERS), whose))
    lacks = [Lack(each.order.product, part, each.order) for each in found for part in each.parts]
    why_waiting = states.why_waiting()
    for claim in db.session.scalars(
        select(Claim).where(_UNFILLED, ~exists().where(of_order(Claim))), whose
    ):
        part = Part("waiting", 1, why_waiting(claim.product, claim.id), bool(claim.reported_at))
        held = Part("held", 1, "other_question")
        lacks.append(Lack(claim.product, held if claim.paused_at else part, None))
    return lacks
