"""What is on sale, the codes in stock, and the ledger of who is owed and who holds one.

    Product ─< Batch ─< Lot ─< PoolCode ─< Assignment >─ Claim >─ Buyer
                                              └─< Sending

Lots, claims, assignments and sendings change only under `pool.lock_pools()`.
"""

from datetime import date, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import CheckConstraint, Enum, ForeignKey, Index, UniqueConstraint, func, text
from sqlalchemy.orm import Mapped, mapped_column, relationship, validates

from voucher_app.core import clock
from voucher_app.core.folding import fold
from voucher_app.core.mail.outgoing import Mail
from voucher_app.core.money import Money
from voucher_app.core.storage.columns import Earliest
from voucher_app.core.storage.database import Model, Sealed
from voucher_app.core.storage.guards import index_where

POOLS_LOCK = "pools"
MIN_DAYS_LEFT = 14
LEAD_DAYS = 14


def one_of(words: type[StrEnum]) -> Enum:
    return Enum(words, native_enum=False, length=20, values_callable=lambda w: list(map(str, w)))


class Product(Model):
    __tablename__ = "products"

    id: Mapped[int] = mapped_column(primary_key=True)
    title: Mapped[str]
    serno: Mapped[str] = mapped_column(unique=True)
    aa_code: Mapped[str | None]
    landing_copy: Mapped[str] = mapped_column(default="")  # Markdown
    price: Mapped[str] = mapped_column(server_default="")  # in words
    buy_url: Mapped[str] = mapped_column(server_default="")
    registration_url: Mapped[str]
    instructions: Mapped[str] = mapped_column(default="")  # Markdown
    threshold: Mapped[int] = mapped_column(default=10)
    min_days_left: Mapped[int] = mapped_column(default=MIN_DAYS_LEFT)
    # From ordering codes to having them.
    lead_days: Mapped[int] = mapped_column(default=LEAD_DAYS, server_default=str(LEAD_DAYS))
    orders_from: Mapped[date | None]
    active: Mapped[bool] = mapped_column(default=True)
    # What stood for it in an earlier system's links.
    landing_id: Mapped[int | None] = mapped_column(unique=True, index=True)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class SeenProduct(Model):
    """Something that a buyer has bought in AA. Stands in for the catalogue that AA lacks."""

    __tablename__ = "seen_products"

    serno: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    aa_code: Mapped[str | None]
    first_seen_at: Mapped[datetime] = mapped_column(default=clock.now)


class Batch(Model):
    """One upload. Until it is stocked its codes are only staged, and count nowhere."""

    __tablename__ = "batches"

    id: Mapped[int] = mapped_column(primary_key=True)
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"), index=True)
    source: Mapped[str] = mapped_column(default="")  # the file's name, or words to that effect
    size: Mapped[int] = mapped_column(default=0)
    supplier: Mapped[str | None]
    reference: Mapped[str | None]  # such as the purchase order
    created_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    stocked_at: Mapped[datetime | None] = mapped_column(index=True)
    withdrawn_at: Mapped[datetime | None]

    product: Mapped[Product] = relationship()


# Lots that differ from what the books last saw. As text, since SQLite uses a partial index only
# for a query that repeats its words.
UNBOOKED = (
    "NOT coalesce(booked = free + aside AND booked_until = CASE WHEN expires_on IS NULL "
    "OR last_exam_on < expires_on THEN coalesce(last_exam_on, '9999-12-31') "
    "ELSE expires_on END, false)"
)


class Lot(Model):
    """The codes of a batch that share their dates and their cost.

    Stock is counted, switched on, re-dated and picked by the lot, so that none of this
    takes longer for a million codes than for ten.
    """

    __tablename__ = "lots"
    __table_args__ = (
        CheckConstraint("free >= 0", name="free_not_negative"),
        index_where(UNBOOKED, "ix_lots_unbooked", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    batch_id: Mapped[int] = mapped_column(ForeignKey("batches.id"), index=True)
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    expires_on: Mapped[date | None]  # the last day to register
    last_exam_on: Mapped[date | None]
    free: Mapped[int] = mapped_column(default=0)  # how many of its codes are in stock
    # Of its first code in stock. Null takes the lot off sale: staged, sold out or withdrawn.
    next_position: Mapped[int | None]
    unit_cost: Mapped[int | None]  # in minor units. Null is unknown, never free.
    currency: Mapped[str | None]

    # Only `stock/movements.py` writes these. Null makes it count the lot again.
    aside: Mapped[int | None]  # how many of its codes are set aside
    booked: Mapped[int | None]  # free and set aside, as last booked
    booked_until: Mapped[date | None]  # its last day then

    batch: Mapped[Batch] = relationship()

    @property
    def cost(self) -> Money | None:
        return Money.stored(self.unit_cost, self.currency)

    @property
    def dates(self) -> dict[str, date | None]:
        return {"expires_on": self.expires_on, "last_exam_on": self.last_exam_on}

    def with_dates(self, expires_on: date | None, last_exam_on: date | None) -> dict[str, object]:
        """What to find or make the lot by, that takes those of its codes that get these dates."""
        same = ("batch_id", "product_id", "unit_cost", "currency")
        dates = {"expires_on": expires_on, "last_exam_on": last_exam_on}
        return {name: getattr(self, name) for name in same} | dates

    @property
    def ends_on(self) -> date | None:
        return earlier_of(self.expires_on, self.last_exam_on)


def earlier_of(expires_on: date | None, last_exam_on: date | None) -> date | None:
    """A code ends on the earlier of its two dates. LAST_DAY says the same in SQL."""
    return min(filter(None, (expires_on, last_exam_on)), default=None)


# Undated codes sort last, which the two databases would not agree on for nulls.
_NEVER = text("'9999-12-31'")
LAST_DAY = Earliest(func.coalesce(Lot.expires_on, _NEVER), func.coalesce(Lot.last_exam_on, _NEVER))
ON_SALE = Lot.next_position.is_not(None)
Index(
    "ix_lots_on_sale",
    Lot.product_id,
    LAST_DAY,
    Lot.batch_id,
    Lot.next_position,
    sqlite_where=ON_SALE,
    postgresql_where=ON_SALE,
)


class PoolCode(Model):
    """Each index here slows every import, so only two hold every code."""

    __tablename__ = "pool_codes"
    __table_args__ = (
        index_where(
            "withdrawn_at IS NULL", "uq_pool_codes_digest", "digest", "product_id", unique=True
        ),
        Index("ix_pool_codes_lot", "lot_id", "in_stock", "position"),
        index_where("cancelled_at IS NOT NULL", "ix_pool_codes_cancelled", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    # The lot vouches for the product; a second foreign key would be checked for every row.
    product_id: Mapped[int]
    lot_id: Mapped[int] = mapped_column(ForeignKey("lots.id"))
    position: Mapped[int]  # its place in the uploaded file
    code: Mapped[str] = mapped_column(Sealed)
    digest: Mapped[bytes]  # pool.digest_of(code)
    in_stock: Mapped[bool] = mapped_column(server_default="1")
    withdrawn_at: Mapped[datetime | None]
    cancelled_at: Mapped[datetime | None]  # by its issuer, after it was handed out
    # By the supplier's word, which a later report can take back.
    used: Mapped[bool] = mapped_column(server_default="0")
    used_on: Mapped[date | None]
    usage_as_of: Mapped[date | None]  # the day of the last report that named it

    lot: Mapped[Lot] = relationship()


class Buyer(Model):
    """Someone who can hold codes: known by AMS ID, by a local account, or by an address alone."""

    __tablename__ = "customers"
    __table_args__ = (
        CheckConstraint(
            "(ams_id IS NULL OR user_id IS NULL) AND ams_id <> '' AND (ams_id IS NOT NULL "
            "OR user_id IS NOT NULL OR email IS NOT NULL OR erased_at IS NOT NULL)",
            name="one_key",
        ),
        index_where(
            "ams_id IS NULL AND user_id IS NULL", "uq_customers_address", "email", unique=True
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    ams_id: Mapped[str | None] = mapped_column(unique=True)
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"), index=True)
    name: Mapped[str | None]
    # Their own address, or else their newest order's. Mail goes to `buyers.address_for` a claim.
    email: Mapped[str | None]
    email_source: Mapped[str | None]  # sign-in, order or staff
    email_at: Mapped[datetime | None]  # when that source gave it
    order_email: Mapped[str | None]  # on their newest order, when it was last read
    order_emails: Mapped[dict[str, Any] | None]  # by the order's key
    wrong_emails: Mapped[list[str] | None]  # those that staff corrected, which AA may repeat
    # SQLite folds the case of ASCII letters only, so searches read these.
    ams_id_folded: Mapped[str | None]
    name_folded: Mapped[str | None]
    email_folded: Mapped[str | None]
    erased_at: Mapped[datetime | None]

    visited_store_at: Mapped[datetime | None]
    sync_due: Mapped[bool] = mapped_column(default=False)
    confirmed_at: Mapped[datetime | None]  # when AA last gave their purchase history
    replies_applied: Mapped[int] = mapped_column(default=0)
    other_products: Mapped[list[str] | None]  # the sernos in AA's last reply that have no pool

    @validates("ams_id", "name", "email")
    def _fold(self, column: str, value: str | None) -> str | None:
        folded = fold if column == "name" else str.casefold
        setattr(self, f"{column}_folded", folded(value) if value else None)
        return value

    @property
    def address_only(self) -> bool:
        return self.ams_id is None and self.user_id is None


ADDRESS_ONLY = Buyer.ams_id.is_(None) & Buyer.user_id.is_(None)


def buyer_column(*, index: bool = False) -> Mapped[Any]:
    """What is stored calls a buyer a customer: tables, audit details and a mail's facts."""
    return mapped_column("customer_id", ForeignKey("customers.id"), key="buyer_id", index=index)


class Source(StrEnum):
    PURCHASE = "purchase"
    GRANT = "grant"
    ACTIVITY = "activity"
    SHOP = "shop"
    IMPORT = "import"


class Claim(Model):
    """The right to one code. Once filled or cancelled it is settled, and no sync reopens it."""

    __tablename__ = "claims"
    __table_args__ = (
        UniqueConstraint("buyer_id", "product_id", "order_key", "unit"),
        index_where(
            "filled_at IS NULL AND cancelled_at IS NULL", "ix_claims_waiting", "product_id", "id"
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    buyer_id: Mapped[int] = buyer_column()
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    source: Mapped[Source] = mapped_column(one_of(Source), default=Source.PURCHASE)
    order_key: Mapped[str]  # "order:1234"; "date:2026-12-21" where AA sends no numbers
    first_key: Mapped[str | None]  # what it was made under, if it has been filed anew since
    unit: Mapped[int] = mapped_column(default=1)
    order_serno: Mapped[str | None]
    ordered_on: Mapped[date | None]
    note: Mapped[str | None]  # why it was granted
    created_at: Mapped[datetime] = mapped_column(default=clock.now, index=True)
    filled_at: Mapped[datetime | None]
    reported_at: Mapped[datetime | None]  # when staff were told that it waits
    paused_at: Mapped[datetime | None]
    cancelled_at: Mapped[datetime | None]

    buyer: Mapped[Buyer] = relationship()
    product: Mapped[Product] = relationship()

    @property
    def waiting(self) -> bool:
        return self.filled_at is None and self.cancelled_at is None


WAITING = Claim.filled_at.is_(None) & Claim.cancelled_at.is_(None)


class Assignment(Model):
    """One code in one claim's hands. Rows are never deleted: they are the code's history."""

    __tablename__ = "assignments"
    __table_args__ = (
        index_where("recycled_at IS NULL", "uq_assignments_code", "code_id", unique=True),
        index_where("archived_at IS NULL", "uq_assignments_claim", "claim_id", unique=True),
        index_where("recycled_at IS NOT NULL", "ix_assignments_recycled", "code_id"),
        Index("ix_assignments_customer", "buyer_id", "id"),
        CheckConstraint("recycled_at IS NULL OR archived_at IS NULL", name="one_ending"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    code_id: Mapped[int] = mapped_column(ForeignKey("pool_codes.id"))
    claim_id: Mapped[int] = mapped_column(ForeignKey("claims.id"))
    buyer_id: Mapped[int] = buyer_column()
    product_id: Mapped[int] = mapped_column(ForeignKey("products.id"))
    assigned_at: Mapped[datetime] = mapped_column(default=clock.now)
    imported: Mapped[bool] = mapped_column(server_default="0")  # the buyer had it before
    seen_at: Mapped[datetime | None]
    mailed_at: Mapped[datetime | None]  # when the mail server took it for the buyer
    # The word of whoever has it, the buyer or a recipient. The supplier's is on the code.
    said_used_at: Mapped[datetime | None]
    said_used_by: Mapped[str | None]
    recycled_at: Mapped[datetime | None]
    archived_at: Mapped[datetime | None]
    replaced: Mapped[bool] = mapped_column(default=False)  # archived to make way for another
    ended_by: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    reason: Mapped[str | None]
    # None if nothing has changed since the first release wrote it.
    changed_at: Mapped[datetime | None] = mapped_column(default=clock.now, onupdate=clock.now)

    code: Mapped[PoolCode] = relationship()
    claim: Mapped[Claim] = relationship()
    buyer: Mapped[Buyer] = relationship()
    product: Mapped[Product] = relationship()

    @property
    def live(self) -> bool:
        return self.recycled_at is None and self.archived_at is None


LIVE = Assignment.recycled_at.is_(None) & Assignment.archived_at.is_(None)


class Sending(Model):
    """One time that a code was sent to somebody. Rows are never deleted either."""

    __tablename__ = "sendings"
    __table_args__ = (
        index_where("ended_at IS NULL", "uq_sendings_current", "assignment_id", unique=True),
        CheckConstraint("NOT taken_back OR opened_at IS NULL", name="taken_back_unopened"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    assignment_id: Mapped[int] = mapped_column(ForeignKey("assignments.id"), index=True)
    # buyer, replacement, or grant: the link by which a buyer with no account gets their own code.
    cause: Mapped[str]
    email: Mapped[str | None] = mapped_column(index=True)  # None once erased
    name: Mapped[str | None]
    name_folded: Mapped[str | None]  # for searches, as a buyer's is
    note: Mapped[str | None]
    # Of its private link. None: the code itself is in the mail.
    token: Mapped[str | None] = mapped_column(Sealed, deferred=True)
    token_digest: Mapped[bytes | None] = mapped_column(unique=True)
    mail_id: Mapped[int | None] = mapped_column(ForeignKey("mails.id"))
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    sent_at: Mapped[datetime | None]
    opened_at: Mapped[datetime | None]
    ended_at: Mapped[datetime | None]  # the buyer took it back, or sent it elsewhere
    taken_back: Mapped[bool] = mapped_column(default=False)

    assignment: Mapped[Assignment] = relationship()
    mail: Mapped[Mail | None] = relationship()

    @property
    def by_link(self) -> bool:
        return self.token_digest is not None

    @property
    def who(self) -> str:
        if self.name and self.email:
            return f"{self.name} ({self.email})"
        return self.email or "a colleague"

    @property
    def may_have_arrived(self) -> bool:
        offered = self.mail and self.mail.offered_at and self.assignment_id in self.mail.carries
        return bool(self.sent_at or offered)

    @property
    def disclosed(self) -> bool:
        """Whether the recipient may know the code's text."""
        return self.opened_at is not None if self.by_link else self.may_have_arrived


CURRENT = Sending.ended_at.is_(None)
