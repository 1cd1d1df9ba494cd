"""Enters one order of a shop other than AA, in the caller's transaction."""

from collections.abc import Iterable

from sqlalchemy import select

from voucher_app.aa.results import OrderLine
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Customer
from voucher_app.vending.orders import ledger, posting, store_words
from voucher_app.vending.orders.models import Order
from voucher_app.vending.stock import pool


def rows_of(store: str, reference: str) -> list[Order]:
    """One for each pool that the order draws on."""
    key = store_words.key_of(reference, None, store)
    return list(db.session.scalars(select(Order).filter_by(order_key=key).order_by(Order.id)))


def enter_shop_order(
    actor: audit.Actor,
    customer: Customer,
    store: str,
    reference: str,
    quantities: Iterable[tuple[str, int]],
) -> list[Order]:
    """Takes the order as it now stands: a quantity for each store product's serno."""
    pool.lock_pools()
    known = rows_of(store, reference)
    if any(row.customer_id != customer.id for row in known):
        message = "This order was first sent with another address."
        raise Refusal("other_buyer", message, field="email")
    key, day = store_words.key_of(reference, None, store), clock.today()
    day = next((row.ordered_on for row in known if row.ordered_on), day)
    lines = [OrderLine(serno, reference, day, quantity) for serno, quantity in quantities]
    books = ledger.Books(customer)
    for line in lines:
        if not books.pools_of(key, line):
            message = f"No product is sold under the serno {line.product_serno[:64]!r}."
            raise Refusal("unknown_serno", message, field="lines")
    for review in books.review(lines, (), store, key):
        posting.post(review, actor)
    return rows_of(store, reference)
