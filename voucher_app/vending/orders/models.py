"""Every order of a voucher product that a store has ever listed: a row for each order and pool.

An order's claims and its flag share its buyer, product and `order_key`. Orders and flags change
only under `pool.lock_pools()`, and orders only by `posting.post`.
"""

from datetime import date, datetime
from enum import StrEnum
from functools import cache
from typing import Any

from sqlalchemy import CheckConstraint, ColumnElement, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.storage.database import Model
from voucher_app.core.storage.guards import index_where
from voucher_app.vending.models import Assignment, Buyer, Claim, Product, buyer_column, one_of

# Staff search by order number, and an imported order has only its claims.
Index(None, Claim.order_serno)
# A claim's other codes have a unique index. With this, none is looked for among all of a buyer's.
_ARCHIVED = Assignment.archived_at.is_not(None)
Index(
    "ix_assignments_archived",
    Assignment.claim_id,
    sqlite_where=_ARCHIVED,
    postgresql_where=_ARCHIVED,
)

# As text, since SQLite uses a partial index only for a query that repeats its words.
UNPAID_OR_PENDING = "balance IS NOT NULL OR pending > 0"


class Order(Model):
    """`entries.OrderEntry` says what each count means."""

    __tablename__ = "orders"
    __table_args__ = (
        UniqueConstraint("order_key", "product_id", "buyer_id"),
        index_where(
            "store IS NOT NULL", "uq_orders_of_shops", "order_key", "product_id", unique=True
        ),
        index_where("watched_until IS NOT NULL", "ix_orders_watched", "watched_until"),
        index_where(UNPAID_OR_PENDING, "ix_orders_unpaid", "id"),
        CheckConstraint("held >= 0 AND closed >= 0 AND extra >= 0", name="counts_not_negative"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column(index=True)
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    order_key: Mapped[str]
    store: Mapped[str | None]  # null is AA
    first_seen_at: Mapped[datetime]
    links: Mapped[dict[str, Any]]

    order_serno: Mapped[str | None] = mapped_column(index=True)
    ordered_on: Mapped[date | None]
    listed: Mapped[bool]
    quantity: Mapped[int]
    bought: Mapped[int]
    pending: Mapped[int] = mapped_column(server_default="0")
    bought_by_link: Mapped[dict[str, Any]]
    status: Mapped[str]
    balance: Mapped[str | None]
    history: Mapped[list[Any]]  # what the store said each time that changed, oldest first
    changed_at: Mapped[datetime]  # when anything in this row last did
    watched_until: Mapped[datetime | None]

    agreed: Mapped[int]
    peak: Mapped[int]
    excused: Mapped[int]
    approved: Mapped[bool]
    inherited: Mapped[bool]
    fell_to: Mapped[int | None]
    rebounded: Mapped[bool]
    doubted: Mapped[int] = mapped_column(server_default="0")
    closed_as: Mapped[str | None]

    early: Mapped[int]
    held: Mapped[int]
    closed: Mapped[int]
    extra: Mapped[int]

    buyer: Mapped[Buyer] = relationship()
    product: Mapped[Product] = relationship()

    @property
    def changes(self) -> list[dict[str, Any]]:
        """The history, with its times and days read."""
        return [
            said
            | {"at": datetime.fromisoformat(said["at"])}
            | {"ordered_on": said["ordered_on"] and date.fromisoformat(said["ordered_on"])}
            for said in self.history
        ]


class EmptyOrder(Model):
    """A shop's order that was sent with no unit, and so perhaps with no pool to keep it under."""

    __tablename__ = "empty_orders"

    order_key: Mapped[str] = mapped_column(primary_key=True)


class JoinedBuyer(Model):
    """A buyer whose orders and codes are now another's."""

    __tablename__ = "joined_buyers"

    former_id: Mapped[int] = mapped_column(
        ForeignKey("customers.id"), primary_key=True, autoincrement=False
    )
    buyer_id: Mapped[int] = buyer_column()


class ClosedAs(StrEnum):
    DECLINED = "declined"
    REFUNDED = "refunded"
    MOVED = "moved"


class Question(StrEnum):
    VANISHED = "vanished"
    SHRUNK = "shrunk"
    NEGATIVE = "negative"
    OVERSIZED = "oversized"
    UNDATED = "undated"  # the product has a first order date, and AA gave this order none
    PREDATES = "predates"  # the product has none, and the order is older than the product
    REBOUNDED = "rebounded"  # a shop's order rose after a fall
    AMOUNT = "amount"  # a shop has refunded part of its payment, and names no line
    REOPENED = "reopened"  # it changed after units were closed, and they seem due again
    UNCREDITED = "uncredited"  # a credit that cost the buyer codes has been undone
    DUPLICATE = "duplicate"  # another buyer has claims under its number
    GRANTED = "granted"  # a grant may already stand for it
    NAMESAKE = "namesake"  # so may a code that was imported under the buyer's address
    NEAR_MISS = "near_miss"  # or one of their own imported codes, whose record nearly fits


LIKELY_REFUNDS = (
    Question.VANISHED,
    Question.SHRUNK,
    Question.NEGATIVE,
    Question.REBOUNDED,
    Question.AMOUNT,
)


class Flag(Model):
    """The question that staff must answer about an order, or the last that they did."""

    __tablename__ = "flags"
    __table_args__ = (
        UniqueConstraint("buyer_id", "product_id", "order_key"),
        index_where("closed_at IS NULL", "ix_flags_open", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column()
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    order_key: Mapped[str]
    order_serno: Mapped[str | None]
    ordered_on: Mapped[date | None]
    question: Mapped[Question] = mapped_column("trouble", one_of(Question), key="question")
    claimed: Mapped[int]
    listed: Mapped[int]  # the units that AA now lists
    raised_at: Mapped[datetime] = mapped_column(default=clock.now)
    reported_at: Mapped[datetime | None]  # when staff were mailed
    closed_at: Mapped[datetime | None]
    outcome: Mapped[str | None]  # released, settled, approved, moved, or returned by itself

    buyer: Mapped[Buyer] = relationship()
    product: Mapped[Product] = relationship()

    @property
    def held(self) -> bool:
        """Whether it is an order kept back for approval, rather than a likely refund."""
        return self.question not in LIKELY_REFUNDS


@cache
def of_order(model: type[Claim] | type[Flag]) -> ColumnElement[bool]:
    """Joins claims or flags to their order."""
    return (
        (model.buyer_id == Order.buyer_id)
        & (model.product_id == Order.product_id)
        & (model.order_key == Order.order_key)
    )
