"""People, their sign-ins and their API keys."""

from datetime import datetime
from enum import StrEnum

from flask_login import UserMixin
from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.database import Model


class Role(StrEnum):
    ADMIN = "admin"
    STAFF = "staff"
    # Everybody else: buyers, guests and merchants' users.
    GUEST = "guest"


class User(Model, UserMixin):
    __tablename__ = "users"
    __table_args__ = (
        CheckConstraint("role IN ('admin', 'staff', 'guest')", name="known_role"),
        CheckConstraint("ams_id <> ''", name="ams_id_not_blank"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    role: Mapped[str] = mapped_column(default=Role.GUEST.value, index=True)
    name: Mapped[str] = mapped_column(default="")
    # Where mail goes. AA may report the same address for several people.
    email: Mapped[str | None] = mapped_column(index=True)
    email_confirmed_at: Mapped[datetime | None]
    # What a local account signs in with, in lower case.
    login_email: Mapped[str | None] = mapped_column(unique=True)
    password_hash: Mapped[str | None]
    ams_id: Mapped[str | None] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    disabled_at: Mapped[datetime | None]

    @property
    def display_name(self) -> str:
        return self.name or self.email or self.ams_id or f"User {self.id}"

    @property
    def confirmed_email(self) -> str | None:
        return self.email if self.email_confirmed_at else None

    @property
    def is_active(self) -> bool:
        return self.disabled_at is None

    @property
    def is_admin(self) -> bool:
        return self.role == Role.ADMIN

    @property
    def is_staff(self) -> bool:
        return self.role in (Role.ADMIN, Role.STAFF)


class SignIn(Model):
    """One browser's sign-in. The cookie holds only a token, so deleting the row ends it."""

    __tablename__ = "sign_ins"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    digest: Mapped[bytes] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    expires_at: Mapped[datetime]


class ApiKey(Model):
    __tablename__ = "api_keys"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    digest: Mapped[bytes] = mapped_column(unique=True)
    name: Mapped[str] = mapped_column(default="")
    # A key with a scope is good only under /api/v1/<scope>.
    scope: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    revoked_at: Mapped[datetime | None]

    user: Mapped[User] = relationship()
