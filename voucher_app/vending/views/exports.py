"""Staff lists to download. Long ones are read in chunks, so no query stays open on a slow link."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

from flask import Response
from sqlalchemy import ColumnElement, Row, Select, select
from sqlalchemy.orm import InstrumentedAttribute

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import current_actor
from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.counting import read_by_key
from voucher_app.core.storage.database import release, transaction
from voucher_app.core.web.downloads import download
from voucher_app.vending.holdings import listing
from voucher_app.vending.holdings.filters import Search
from voucher_app.vending.models import Assignment, Buyer, Claim, Product, Sending
from voucher_app.vending.orders.models import JoinedBuyer
from voucher_app.vending.stock import standing

_BUYER = {"Name": Buyer.name, "E-mail": Buyer.email, "AMS ID": Buyer.ams_id}
# An old record may have brought ids, by which an export that is read in again finds its buyers.
_WITHOUT_AA = {"AMS ID": "Member ID", "AA order": "Order"}
# By heading, what each column reads of a code's standing.
_CODE = {
    "Code": "text",
    "Product": "assignment.product.title",
    **{heading: f"assignment.claim.buyer.{column.key}" for heading, column in _BUYER.items()},
    "Assigned": "assignment.assigned_at",
    "AA order": "assignment.claim.order_serno",
    "Source": "assignment.claim.source",
    "Sent on to": "recipient",
}
_ARCHIVED = {
    "Archived": "assignment.archived_at",
    "Reason": "assignment.reason",
    "Replaced": "assignment.replaced",
}
_STANDING = {
    "Ordered": "assignment.claim.ordered_on",
    "Expires": "expires_on",
    "Last exam day": "last_exam_on",
    "Used": "spent",
    "Standing": "label",
    "Who says so": "spent_by",
}


def _record(action: str, search: Search, **details: object) -> None:
    product = ("products", search.product_id) if search.product_id else None
    with transaction():
        # What was searched for may be somebody's name, which no audit row holds.
        audit.record(
            current_actor(), action, product, reason=None, searched=search.by_buyer, **details
        )


def assignments(search: Search, *, history: bool = False) -> Response:
    """With `history`, every code that was ever given, also those that were taken back."""
    _record("codes.exported", search, archived=search.archived)
    fitting = select(Assignment).join(Assignment.buyer).where(search.fits_buyer())
    if history:
        fitting = fitting.where(search.fits_code())
        if search.product_id:
            fitting = fitting.where(Assignment.product_id == search.product_id)
    else:
        fitting = fitting.where(listing.listed_assignments(search))
    columns = _CODE | (_ARCHIVED if history or search.archived else {}) | _STANDING
    columns |= {"Returned to pool": "assignment.recycled_at"} if history else {}
    cells = attrgetter(*columns.values())
    rows = (list(map(_in_words, cells(code))) for code in _standings(fitting))
    name = "code-history" if history else "archived-codes" if search.archived else "assignments"
    return _download(name, list(columns), rows)


def _standings(query: Select[Assignment]) -> Iterator[standing.Standing]:
    for rows in read_by_key(standing.loading(query), Assignment.id):
        codes = standing.of_all([assignment for (assignment,) in rows])
        release()
        yield from codes


def listed_buyers(search: Search) -> ColumnElement[bool]:
    """A buyer who was joined to another is listed as that one."""
    return search.fits_buyer() & Buyer.id.not_in(select(JoinedBuyer.former_id))


def buyers(search: Search) -> Response:
    _record("buyers.exported", search)
    columns = {**_BUYER, **({"Last synced": Buyer.confirmed_at} if is_connected() else {})}
    query = select(Buyer.id, *columns.values()).where(listed_buyers(search))
    rows = (row[1:] for some in chunks(query, Buyer.id) for row in some)
    return _download("buyers", list(columns), rows)


def waiting_claims(search: Search) -> Response:
    _record("waiting.exported", search)
    columns = {
        **_BUYER,
        "Product": Product.title,
        "AA order": Claim.order_serno,
        "Unit": Claim.unit,
        "Waiting since": Claim.created_at,
        "Paused": Claim.paused_at,
    }
    query = select(Claim.id, *columns.values()).join(Claim.buyer).join(Claim.product)
    query = query.where(search.fits_waiting_claim())
    rows = (row[1:] for some in chunks(query, Claim.id) for row in some)
    return _download("waiting", list(columns), rows)


def _in_words(value: object) -> object:
    if isinstance(value, Sending):
        return value.email
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _download(name: str, header: list[str], rows: Iterable[Sequence[object]]) -> Response:
    if not is_connected():
        header = [_WITHOUT_AA.get(each, each) for each in header]
    return download(f"{name}-{clock.today()}", header, rows)


def chunks(
    query: Select[*tuple[Any, ...]], key: InstrumentedAttribute[int]
) -> Iterator[Sequence[Row[*tuple[Any, ...]]]]:
    """Gives the connection back after each, since a download may be slow."""
    for rows in read_by_key(query, key):
        release()
        yield rows
