"""The people who hold codes, who need not have signed in here."""

from sqlalchemy import ColumnElement, false, select, update

from voucher_app.accounts.models import User
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db, upsert
from voucher_app.vending.models import Customer

LONGEST_AMS_ID = 64


def by_ams_id(ams_id: str) -> Customer:
    """Finds the customer, or adds them in the caller's transaction."""
    ams_id = ams_id.strip()
    if not 0 < len(ams_id) <= LONGEST_AMS_ID or not ams_id.isprintable():
        message = f"An AMS ID is 1 to {LONGEST_AMS_ID} printable characters."
        raise Refusal("bad_ams_id", message, field="ams_id")
    return _find_or_add(Customer.ams_id == ams_id, ams_id=ams_id, ams_id_folded=ams_id.casefold())


def for_user(user: User) -> Customer:
    """Finds the account's customer, or adds them in the caller's transaction."""
    if user.ams_id:
        customer = by_ams_id(user.ams_id)
    else:
        customer = _find_or_add(Customer.user_id == user.id, user_id=user.id)
    copy_details(user, customer)
    return customer


def _find_or_add(which: ColumnElement[bool], **values: str | int) -> Customer:
    if found := db.session.scalar(select(Customer).where(which)):
        return found
    db.session.execute(upsert(Customer).values(values).on_conflict_do_nothing())
    return db.session.scalars(select(Customer).where(which)).one()


def belonging_to(user: User) -> ColumnElement[bool]:
    """A guest who later links an AA identity is two customers, and holds the codes of both."""
    return (Customer.user_id == user.id) | (
        Customer.ams_id == user.ams_id if user.ams_id else false()
    )


def user_of(customer: Customer) -> User | None:
    which = User.ams_id == customer.ams_id if customer.ams_id else User.id == customer.user_id
    return db.session.scalar(select(User).where(which))


def copy_details(user: User, customer: Customer) -> None:
    customer.name = user.name or customer.name
    customer.email = user.email or customer.email


def learn_details(customer: Customer, order_email: str | None) -> None:
    """What the person signed in with beats the address on their order."""
    if order_email and not customer.erased_at:
        customer.email = order_email
    if user := user_of(customer):
        copy_details(user, customer)


def refresh_on_sign_in(user: User) -> None:
    for customer in db.session.scalars(select(Customer).where(belonging_to(user))):
        copy_details(user, customer)


def follow_merge(kept: User, absorbed: User) -> None:
    """Codes that the absorbed account got with tokens stay on the person's page."""
    db.session.execute(update(Customer).filter_by(user_id=absorbed.id).values(user_id=kept.id))
