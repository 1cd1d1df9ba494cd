"""Finding and adding local accounts."""

from sqlalchemy import select

from voucher_app.accounts.models import Role, User
from voucher_app.accounts.passwords import hash_password
from voucher_app.core import audit, clock
from voucher_app.core.addresses import clean_address
from voucher_app.core.database import db, lock_name, transaction
from voucher_app.core.refusals import Refusal


def find_local_user(email: str) -> User | None:
    return db.session.scalar(select(User).where(User.login_email == email.strip().lower()))


def admin_addresses() -> list[str]:
    admins = select(User.email).where(User.role == Role.ADMIN, User.disabled_at.is_(None))
    return [email for email in db.session.scalars(admins.order_by(User.id)) if email]


def add_user(
    actor: audit.Actor, email: str, role: Role, password: str | None, name: str = ""
) -> User:
    """The operator vouches for the address, so it counts as confirmed."""
    password_hash = None if password is None else hash_password(password)
    with transaction():
        return insert_user(actor, email, role, password_hash, name)


def insert_user(
    actor: audit.Actor, email: str, role: Role, password_hash: str | None, name: str = ""
) -> User:
    """As `add_user`, inside the caller's transaction."""
    email = clean_address(email)
    lock_name(f"address:{email}")
    if find_local_user(email):
        raise Refusal("address_taken", f"{email} already has an account.", field="email")
    user = User(
        role=role.value,
        name=name,
        email=email,
        login_email=email,
        email_confirmed_at=clock.now(),
        password_hash=password_hash,
    )
    db.session.add(user)
    db.session.flush()
    audit.record(actor, "user.added", user, role=role)
    return user
