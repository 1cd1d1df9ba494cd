"""The people who hold codes, who need not have signed in here."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, bindparam, false, func, select, update

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address, find_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import prebuilt
from voucher_app.core.storage.audit import AuditEntry
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import insert_if_new
from voucher_app.vending.models import ADDRESS_ONLY, Customer

LONGEST_AMS_ID = 64
LONGEST_NAME = 200

# Every sync and every buyer's page run these, and building a statement costs more than running it.
_BY_AMS_ID = select(Customer).where(Customer.ams_id == bindparam("ams_id"))
_BY_ADDRESS = select(Customer).where(ADDRESS_ONLY, Customer.email == bindparam("email"))
_BY_USER = select(Customer).where(Customer.user_id == bindparam("user_id"))
_IDS_OF = select(Customer.id).where(
    (Customer.user_id == bindparam("user_id")) | (Customer.ams_id == bindparam("ams_id"))
)
_USER = select(User.id, User.name, User.email, User.created_at).where(
    (User.ams_id == bindparam("ams_id")) | (User.id == bindparam("user_id"))
)
# From the audit log, since a sign-in's own row is forgotten once it has ended.
_LAST_SIGN_IN = select(func.max(AuditEntry.at)).filter_by(
    subject_type=User.__tablename__, subject_id=User.id, action="user.signed_in"
)
_USER_AND_SIGN_IN = _USER.add_columns(_LAST_SIGN_IN.scalar_subquery().label("signed_in_at"))


class SignsInAs(NamedTuple):
    """A buyer's user."""

    id: int
    name: str
    email: str | None
    created_at: datetime


def tidy_ams_id(ams_id: str) -> str:
    ams_id = ams_id.strip()
    if not 0 < len(ams_id) <= LONGEST_AMS_ID or not ams_id.isprintable():
        message = f"An AMS ID is 1 to {LONGEST_AMS_ID} printable characters."
        raise Refusal("bad_ams_id", message, field="ams_id")
    return ams_id


def find_by_ams_id(ams_id: str) -> Customer | None:
    return db.session.scalar(_BY_AMS_ID, {"ams_id": ams_id})


def by_ams_id(ams_id: str) -> Customer:
    """Finds the customer, or adds them in the caller's transaction."""
    ams_id = tidy_ams_id(ams_id)
    return _find_or_add(_BY_AMS_ID, ams_id=ams_id, ams_id_folded=ams_id.casefold())


def by_address(email: str, name: str | None = None) -> Customer:
    """Finds the buyer who is known by this address alone, or adds them in the caller's transaction.

    Never one with an account or an AMS ID: whoever types an address has not proved it theirs.
    """
    email = clean_address(email)
    customer = _find_or_add(_BY_ADDRESS, email=email, email_folded=email.casefold())
    customer.name = customer.name or " ".join((name or "").split())[:LONGEST_NAME] or None
    return customer


def find_by_address(email: str) -> Customer | None:
    return db.session.scalar(_BY_ADDRESS, {"email": find_address(email) or ""})


def for_user(user: User) -> Customer:
    """Finds the account's customer, or adds them in the caller's transaction."""
    if user.ams_id:
        customer = by_ams_id(user.ams_id)
        learn_details(customer, None)
    else:
        customer = _find_or_add(_BY_USER, user_id=user.id)
        copy_details(user, customer)
    return customer


def _find_or_add(query: Select[Customer], **values: str | int) -> Customer:
    """Another transaction may be adding the same one."""
    if found := db.session.scalar(query, values):
        return found
    db.session.execute(insert_if_new(Customer), values)
    return db.session.scalars(query, values).one()


def belonging_to(user: User) -> ColumnElement[bool]:
    """A guest who later links an AA identity is two customers, and holds the codes of both."""
    return (Customer.user_id == user.id) | (
        Customer.ams_id == user.ams_id if user.ams_id else false()
    )


def ids_of(user: User) -> Sequence[int]:
    rows = prebuilt.all_rows(_IDS_OF, {"user_id": user.id, "ams_id": user.ams_id})
    return [row.id for row in rows]


def user_of(customer: Customer) -> SignsInAs | None:
    found = prebuilt.all_rows(_USER, _keys_of(customer))
    return SignsInAs(*found[0]) if found else None


def _keys_of(customer: Customer) -> dict[str, str | int | None]:
    """No buyer has both."""
    return {"ams_id": customer.ams_id, "user_id": customer.user_id}


def copy_details(user: User | SignsInAs, customer: Customer, at: datetime | None = None) -> None:
    customer.name = user.name or customer.name
    _adopt(customer, user.email, "sign-in", at or clock.now())


def learn_details(
    customer: Customer, order_email: str | None, ordered_on: date | None = None
) -> None:
    """From their newest order. Its address counts unless a sign-in or staff gave one since."""
    if customer.email_at is None:
        for user in prebuilt.all_rows(_USER_AND_SIGN_IN, _keys_of(customer)):
            copy_details(user, customer, user.signed_in_at or user.created_at)
    if not order_email or customer.erased_at:
        return
    changed, customer.order_email = order_email != customer.order_email, order_email
    since = customer.email_at and clock.local(customer.email_at).date()
    # An order has a day and no time. On the day of a sign-in, it is newer if it is news.
    newer = since and ordered_on and (ordered_on > since or (ordered_on == since and changed))
    if newer or not since or customer.email_source == "order":
        at = clock.start_of_day(ordered_on) if ordered_on else clock.now()
        _adopt(customer, order_email, "order", at)


def fill_in(customer: Customer, email: str, name: str) -> None:
    """From a staff list, where nothing better is known."""
    customer.name = customer.name or name[:LONGEST_NAME] or None
    if not customer.email:
        _adopt(customer, clean_address(email), "staff", clock.now())


def _adopt(customer: Customer, email: str | None, source: str, at: datetime) -> None:
    if email and email.lower() not in (customer.wrong_emails or ()):
        customer.email, customer.email_source, customer.email_at = email, source, at


def correct(customer: Customer, email: str) -> None:
    """In the caller's transaction. AA may go on giving the old address, which no longer counts."""
    email = clean_address(email)
    if customer.address_only and find_by_address(email) not in (None, customer):
        message = "Another buyer with no account is known by that address."
        raise Refusal("address_taken", message, field="email", status=409)
    wrong = {*(customer.wrong_emails or ()), (customer.email or email).lower()} - {email}
    customer.wrong_emails = sorted(wrong) or None
    _adopt(customer, email, "staff", clock.now())


def refresh_on_sign_in(user: User) -> None:
    for customer in db.session.scalars(select(Customer).where(belonging_to(user))):
        copy_details(user, customer)


def follow_merge(kept: User, absorbed: User) -> None:
    """Codes that the absorbed account got with tokens stay on the person's page."""
    db.session.execute(update(Customer).filter_by(user_id=absorbed.id).values(user_id=kept.id))
