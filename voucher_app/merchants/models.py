"""Plans, and the merchants that were granted one, with their branches and people."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import CheckConstraint, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.storage.database import Model
from voucher_app.core.storage.guards import index_where

TRIAL_PLAN = "trial_unlimited"
NAME_LENGTH = 200
MOST_UNDO_MINUTES = 1440
LIMITS = ("branch_limit", "user_limit", "device_limit")


class Role(StrEnum):
    VENDOR_ADMIN = "VENDOR_ADMIN"
    BRANCH_STAFF = "BRANCH_STAFF"


class Entitlements:
    """The columns that say what a business may use. A limit of None is no limit."""

    modules: Mapped[list[str]] = mapped_column(default=list)
    premium_features: Mapped[list[str]] = mapped_column(default=list)
    branch_limit: Mapped[int | None]
    user_limit: Mapped[int | None]
    device_limit: Mapped[int | None]


class Plan(Entitlements, Model):
    __tablename__ = "plans"

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]


class Merchant(Entitlements, Model):
    """Its entitlements are a snapshot: editing or deleting the plan changes no merchant."""

    __tablename__ = "merchants"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    plan_id: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    suspended_at: Mapped[datetime | None]
    undo_minutes: Mapped[int] = mapped_column(server_default="0")  # to undo a redemption; 0: never


class Branch(Model):
    """Closed and never deleted, because redemptions name the branch they happened at."""

    __tablename__ = "branches"
    __table_args__ = (Index("ix_branches_merchant", "merchant_id", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    merchant_id: Mapped[int] = mapped_column(ForeignKey("merchants.id"))
    name: Mapped[str]
    closed_at: Mapped[datetime | None]


_AT_WORK = "joined_at IS NOT NULL AND removed_at IS NULL"


class Member(Model):
    """A merchant's user. Until `joined_at` it is an invitation: it takes a place, gives no right.

    The row outlives removal, so that past redemptions still say who made them.
    """

    __tablename__ = "merchant_members"
    __table_args__ = (
        UniqueConstraint("user_id", "merchant_id"),
        Index("ix_merchant_members_merchant", "merchant_id", "id"),
        # Several merchants may invite one address, so that none can reserve it. One can employ it.
        index_where(_AT_WORK, "uq_merchant_members_at_work", "user_id", unique=True),
        CheckConstraint(
            "(role = 'VENDOR_ADMIN' AND branch_id IS NULL)"
            " OR (role = 'BRANCH_STAFF' AND branch_id IS NOT NULL)",
            name="only_staff_have_a_branch",
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    merchant_id: Mapped[int] = mapped_column(ForeignKey("merchants.id"))
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    role: Mapped[str]
    branch_id: Mapped[int | None] = mapped_column(ForeignKey("branches.id"), index=True)
    # The merchant's own record of the person. It may not read or change the account's name.
    name: Mapped[str]
    phone: Mapped[str | None]
    joined_at: Mapped[datetime | None]
    removed_at: Mapped[datetime | None]

    user: Mapped[User] = relationship()
    branch: Mapped[Branch | None] = relationship()


AT_WORK = Member.joined_at.is_not(None) & Member.removed_at.is_(None)
