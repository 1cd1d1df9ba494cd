"""Where each unit of an order stands, and why, as staff and programs read it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, ScalarSelect, Select, func, select
from sqlalchemy.orm import joinedload

from voucher_app.core.storage import pause
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Assignment, Claim, Product
from voucher_app.vending.orders import dispensing, questions
from voucher_app.vending.orders.models import Flag, Order, of_order

Rows = Select[*tuple[Any, ...]]

REASONS = {
    "other_question": "Held until another order of this buyer is decided.",
    "unpaid": "Held until its invoice is paid.",
    "pending": "Held while its status means “not yet”.",
    "site_paused": "Waiting: the site is paused.",
    "inactive": "Waiting: the product is inactive.",
    "no_stock": "Waiting for stock.",
    "next": "Waiting: a code is kept for it until AA confirms the order.",
    "moved": "Its codes were moved to another buyer.",
    "gone": "The store no longer lists it.",
    "void": "Its status counts as void.",
    "incomplete": "Its status does not count as bought yet.",
    "early": "It is from before the first order date.",
    "refunded": "It was refunded.",
    "declined": "Staff decided that no code is due.",
    "taken_back": "Staff took its code back or cancelled its claim.",
}
_OF_SHOPS = {"next": "Waiting: its codes are being handed out."}


@dataclass(frozen=True)
class Part:
    """Units of one order that share a state and its cause."""

    state: str  # waiting, held or closed
    count: int
    cause: str
    told: bool = False  # whether staff have been mailed


@dataclass(frozen=True)
class OrderState:
    order: Order
    flag: Flag | None  # only while it is open
    filled: int
    parts: list[Part]

    def count(self, state: str) -> int:
        return sum(part.count for part in self.parts if part.state == state)

    @property
    def status(self) -> str:
        return self.order.status if self.order.listed else "no longer listed"

    @property
    def reason(self) -> str:
        order = self.order
        said = [questions.describe(self.flag)] if self.flag else []
        words = REASONS | _OF_SHOPS if order.store else REASONS
        said += [words[part.cause] for part in self.parts if part.cause != "question"]
        said = said or [self._with_nothing_lacking()]
        if order.balance:
            said.append(f"Unpaid: its invoice has a balance of {order.balance}.")
        return " ".join(said)

    @property
    def is_plain(self) -> bool:
        """Every unit has its code, and there is no more to say."""
        amiss = self.flag or self.parts or self.order.balance
        return not amiss and 0 < self.filled == self.order.bought

    def _with_nothing_lacking(self) -> str:
        if self.filled > max(self.order.bought, 0):
            return "Staff let the buyer keep more codes than the store now lists."
        if self.filled:
            return "Every unit has its code."
        if self.order.quantity < 0:
            return "It is a credit, and brings no code."
        return "The store lists no units for it."

    def described(self) -> dict[str, Any]:
        """As the command, the API and the webhooks give it."""
        order = self.order
        return {
            "id": order.id,
            "ams_id": order.buyer.ams_id,
            "serno": order.product.serno,
            "order": order.order_serno,
            "ordered_on": order.ordered_on,
            "quantity": order.quantity,
            "status": self.status,
            "filled": self.filled,
            **{name: self.count(name) for name in ("waiting", "held", "closed")},
            "reason": self.reason,
            "question": self.flag is not None,
            "store": order.store,
            "balance": order.balance,
        }


def _count(which: ColumnElement[bool]) -> ScalarSelect[int]:
    return select(func.count()).select_from(Claim).where(of_order(Claim), which).scalar_subquery()


# Written so that neither database is tempted by the index of a whole product's waiting claims.
WAITS = func.coalesce(Claim.filled_at, Claim.cancelled_at).is_(None)
# As a join, PostgreSQL may expect one claim, and read every live assignment for each of thousands.
_HAS_ITS_CODE = (
    select(Assignment.recycled_at.is_(None))
    .where(Assignment.claim_id == Claim.id, Assignment.archived_at.is_(None))
    .limit(1)  # `voucher check` must also read records in which a claim has two
    .scalar_subquery()
)
# A cancelled claim has its code until the task of a large refund gets to it.
FILLED = _count(Claim.cancelled_at.is_(None) & _HAS_ITS_CODE)
UNFILLED = _count(WAITS)


@cache
def rows() -> Rows:
    """Narrow it, order it, and hand it to `read`, or a page of its rows to `of`."""
    queued = WAITS & Claim.paused_at.is_(None)
    last = select(func.max(Claim.id)).where(of_order(Claim), queued).scalar_subquery()
    counts = FILLED, UNFILLED, _count(queued), _count(queued & Claim.reported_at.is_(None)), last
    return (
        select(Order, Flag, *counts)
        .outerjoin(Flag, of_order(Flag) & Flag.closed_at.is_(None))
        .options(joinedload(Order.buyer), joinedload(Order.product))
    )


def why_waiting() -> Callable[[Product, int], str]:
    """Gives the cause for a product and a claim's id, and asks once for a whole list."""
    first_unserved, site_paused = cache(dispensing.first_unserved), cache(pause.is_paused)

    def cause(product: Product, claim_id: int) -> str:
        if not product.active:
            return "inactive"
        if site_paused():
            return "site_paused"
        end = first_unserved(product)
        return "next" if end is None or claim_id < end else "no_stock"

    return cause


def read(query: Rows) -> list[OrderState]:
    return of(db.session.execute(query))


def of_one(order: Order) -> OrderState:
    return read(rows().where(Order.id == order.id))[0]


def of(found: Iterable[Sequence[Any]]) -> list[OrderState]:
    cause_of = why_waiting()
    states = []
    for order, flag, filled, unfilled, queued, unreported, last in found:
        parts, paused = [], unfilled - queued
        if flag:
            parts.append(Part("held", order.held + paused, "question", bool(flag.reported_at)))
        else:
            parts.append(Part("held", paused, "other_question"))
            parts.append(Part("held", order.held, "pending" if order.pending else "unpaid"))
        if queued:
            parts.append(Part("waiting", queued, cause_of(order.product, last), not unreported))
        parts.append(Part("closed", order.closed, _why_closed(order)))
        states.append(OrderState(order, flag, filled, [part for part in parts if part.count]))
    return states


def _why_closed(order: Order) -> str:
    if order.closed_as == "moved":
        return "moved"
    if not order.listed:
        return "gone"
    if order.bought + order.pending < order.quantity:
        return "void"
    if order.early:
        return "early"
    return order.closed_as or ("incomplete" if order.pending else "taken_back")
