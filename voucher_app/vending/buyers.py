"""The people who hold codes, who need not have signed in here, and where their mail goes."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, bindparam, false, func, select, update

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address, find_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import AuditEntry
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import insert_if_new
from voucher_app.vending.models import ADDRESS_ONLY, LIVE, Assignment, Buyer, Claim

LONGEST_AMS_ID = 64
LONGEST_NAME = 200

# Every sale reads some of these, and building them costs more than running them.
_MEMBER = select(Buyer).filter_by(ams_id=bindparam("ams_id"))
_GUEST = select(Buyer).filter_by(user_id=bindparam("user_id"))
_KNOWN_BY_ADDRESS = select(Buyer).where(ADDRESS_ONLY).filter_by(email=bindparam("email"))
_MEMBERS_USER = select(User).filter_by(ams_id=bindparam("ams_id"))
_MEMBERS_USERS = select(User.ams_id, User.id).where(User.ams_id.in_(bindparam("ams_ids")))
_LAST_SIGN_IN = select(func.max(AuditEntry.at)).filter_by(
    subject_type=User.__tablename__, subject_id=bindparam("user_id"), action="user.signed_in"
)


class OrderAddress(NamedTuple):
    order_key: str | None  # None: it brings no codes
    ordered_on: date | None
    email: str  # as the store has it


class Listed(NamedTuple):
    """How a list names a buyer: by an AMS ID, or else by an address. Both are tidy."""

    ams_id: str | None
    email: str | None


@dataclass(frozen=True)
class Reach:
    """The codes that a visitor may see and send on. One person may be several buyers."""

    buyer_ids: Sequence[int]
    # The link in a mail with codes opens these assignments alone, since such mail is forwarded.
    only: Sequence[int] | None = None

    @property
    def held(self) -> ColumnElement[bool]:
        theirs = Assignment.buyer_id.in_(self.buyer_ids) & LIVE
        return theirs if self.only is None else theirs & Assignment.id.in_(self.only)

    def holds(self, assignment: Assignment) -> bool:
        theirs = assignment.buyer_id in self.buyer_ids and assignment.live
        return theirs and (self.only is None or assignment.id in self.only)


def filed_under(buyer_id: int) -> str:
    """The `about` of every mail that concerns this buyer."""
    return f"customer:{buyer_id}"


def tidy_ams_id(ams_id: str) -> str:
    ams_id = ams_id.strip()
    if not 0 < len(ams_id) <= LONGEST_AMS_ID or not ams_id.isprintable():
        message = f"An AMS ID is 1 to {LONGEST_AMS_ID} printable characters."
        raise Refusal("bad_ams_id", message, field="ams_id")
    return ams_id


def find_by_ams_id(ams_id: str) -> Buyer | None:
    return db.session.scalar(_MEMBER, {"ams_id": ams_id})


def by_ams_id(ams_id: str) -> Buyer:
    """Finds the buyer, or adds them in the caller's transaction."""
    ams_id = tidy_ams_id(ams_id)
    return _find_or_add(_MEMBER, ams_id=ams_id, ams_id_folded=ams_id.casefold())


def by_address(email: str, name: str | None = None) -> Buyer:
    """Finds the buyer who is known by this address alone, or adds them in the caller's transaction.

    Never one with an account or an AMS ID: whoever types an address has not proved it theirs.
    """
    email = clean_address(email)
    buyer = _find_or_add(_KNOWN_BY_ADDRESS, email=email, email_folded=email.casefold())
    learn_name(buyer, name)
    return buyer


def learn_name(buyer: Buyer, name: str | None) -> None:
    buyer.name = buyer.name or " ".join((name or "").split())[:LONGEST_NAME] or None


def find_listed(listed: Collection[Listed]) -> dict[Listed, Buyer]:
    members = Buyer.ams_id.in_({each.ams_id for each in listed if each.ams_id})
    others = ADDRESS_ONLY & Buyer.email.in_({each.email for each in listed if each.email})
    return {
        Listed(each.ams_id, None if each.ams_id else each.email): each
        for which in (members, others)
        for each in db.session.scalars(select(Buyer).where(which))
    }


def all_listed(listed: Collection[Listed]) -> dict[Listed, Buyer]:
    """Finds them, or adds them in the caller's transaction."""
    found = find_listed(listed)
    if not (new := [each for each in dict.fromkeys(listed) if each not in found]):
        return found
    rows = [
        {"ams_id": ams_id, "ams_id_folded": ams_id and ams_id.casefold()}
        | {"email": email, "email_folded": email and email.casefold()}
        for ams_id, email in new
    ]
    db.session.execute(insert_if_new(Buyer), rows)
    return found | find_listed(new)


def find_by_address(email: str) -> Buyer | None:
    return db.session.scalar(_KNOWN_BY_ADDRESS, {"email": find_address(email) or ""})


def for_user(user: User) -> Buyer:
    """Finds the account's buyer, or adds them in the caller's transaction."""
    if user.ams_id:
        buyer = by_ams_id(user.ams_id)
        learn_details(buyer)
    else:
        buyer = _find_or_add(_GUEST, user_id=user.id)
        copy_details(user, buyer)
    return buyer


def _find_or_add(query: Select[Buyer], **values: str | int) -> Buyer:
    """Another transaction may be adding the same one."""
    if found := db.session.scalar(query, values):
        return found
    db.session.execute(insert_if_new(Buyer), values)
    return db.session.scalars(query, values).one()


def belonging_to(user: User) -> ColumnElement[bool]:
    """A guest who later links an AA identity is two buyers, and holds the codes of both."""
    return (Buyer.user_id == user.id) | (Buyer.ams_id == user.ams_id if user.ams_id else false())


def ids_of(user: User) -> Sequence[int]:
    return db.session.scalars(select(Buyer.id).where(belonging_to(user))).all()


def user_of(buyer: Buyer) -> User | None:
    if buyer.ams_id:
        return db.session.scalar(_MEMBERS_USER, {"ams_id": buyer.ams_id})
    return db.session.get(User, buyer.user_id) if buyer.user_id else None


def user_ids(buyers: Iterable[Buyer]) -> dict[Buyer, int | None]:
    """Of each one's account, in at most one query."""
    found = {each: each.user_id for each in buyers}
    if members := {each.ams_id: each for each in found if each.ams_id}:
        accounts = db.session.execute(_MEMBERS_USERS, {"ams_ids": list(members)})
        found |= {members[ams_id or ""]: user_id for ams_id, user_id in accounts}
    return found


def _last_sign_in(user: User) -> datetime | None:
    """From the audit log, since a sign-in's own row is forgotten once it has ended."""
    return db.session.scalar(_LAST_SIGN_IN, {"user_id": user.id})


def copy_details(user: User, buyer: Buyer, at: datetime | None = None) -> None:
    buyer.name = user.name or buyer.name
    _adopt(buyer, user.email, "sign-in", at or clock.now())


def own_address(buyer: Buyer) -> str | None:
    """Not one taken from an order, which may be a contractor's or an assistant's."""
    return None if buyer.email_source == "order" else buyer.email


def address_for(claim: Claim) -> str | None:
    """Where mail about its code goes: to its order's address or the buyer's own, the newer one."""
    buyer, own = claim.buyer, own_address(claim.buyer)
    ordered_with: str | None = (buyer.order_emails or {}).get(claim.order_key)
    if not ordered_with or ordered_with in (buyer.wrong_emails or ()):
        return own
    if not (own and buyer.email_at):
        return ordered_with
    # An order has a day and no time. On the same day, what counts is when it was first seen.
    ordered = claim.ordered_on or date.min, claim.created_at
    is_newer = ordered > (clock.local(buyer.email_at).date(), buyer.email_at)
    return ordered_with if is_newer else own


def learn_details(buyer: Buyer, orders: Sequence[OrderAddress] = ()) -> None:
    """From their account, and from the orders that AA lists for them."""
    if not (own_address(buyer) and buyer.email_at) and (user := user_of(buyer)):
        copy_details(user, buyer, _last_sign_in(user) or user.created_at)
    checked = {typed: find_address(typed) or "" for typed in {each.email for each in orders}}
    addressed = [each._replace(email=checked[each.email]) for each in orders if checked[each.email]]
    if not addressed or buyer.erased_at:
        return
    buyer.order_emails = _by_order(buyer.order_emails or {}, addressed)
    # Of one day's orders, the last listed counts as the newest.
    newest = max(reversed(addressed), key=lambda each: each.ordered_on or date.min)
    buyer.order_email = newest.email
    if not own_address(buyer):
        at = clock.start_of_day(newest.ordered_on) if newest.ordered_on else clock.now()
        _adopt(buyer, buyer.order_email, "order", at)


def _by_order(known: dict[str, str], orders: Sequence[OrderAddress]) -> dict[str, str]:
    """An order's address can be corrected in AA, but not to that of another order.

    AA may repeat the newest address on every line.
    """
    listed: dict[str, str] = {}
    for key, _, email in orders:
        if key:  # orders with no number share their day's key, and then neither address will do
            listed[key] = email if listed.get(key, email) == email else ""
    so_far = listed | known
    taken = {*so_far.values()}
    return so_far | {key: email for key, email in listed.items() if email not in taken}


def fill_in(buyer: Buyer, email: str, name: str) -> None:
    """From a staff list, where nothing better is known. The address is clean, or empty."""
    learn_name(buyer, name)
    if not own_address(buyer):
        _adopt(buyer, email, "staff", clock.now())


def _adopt(buyer: Buyer, email: str | None, source: str, at: datetime) -> None:
    if email and email.lower() not in (buyer.wrong_emails or ()):
        buyer.email, buyer.email_source, buyer.email_at = email, source, at


def require_somebody(buyer: Buyer) -> None:
    """A page may have been opened before its buyer was joined to another."""
    if buyer.address_only and not buyer.email:
        message = "Nothing was done: this buyer has been erased, or joined to another."
        raise Refusal("buyer_gone", message, status=409)


def correct(buyer: Buyer, email: str) -> None:
    """In the caller's transaction. AA may go on giving the old address, which no longer counts."""
    require_somebody(buyer)
    email = clean_address(email)
    if buyer.address_only and find_by_address(email) not in (None, buyer):
        message = "Another buyer with no account is known by that address."
        raise Refusal("address_taken", message, field="email", status=409)
    before = filter(None, (buyer.email, buyer.order_email))
    wrong = {*(buyer.wrong_emails or ()), *map(str.lower, before)} - {email}
    buyer.wrong_emails = sorted(wrong) or None
    _adopt(buyer, email, "staff", clock.now())


def refresh_on_sign_in(user: User) -> None:
    for buyer in db.session.scalars(select(Buyer).where(belonging_to(user))):
        copy_details(user, buyer)


def follow_merge(kept: User, absorbed: User) -> None:
    """Codes that the absorbed account got with tokens stay on the person's page."""
    db.session.execute(update(Buyer).filter_by(user_id=absorbed.id).values(user_id=kept.id))
