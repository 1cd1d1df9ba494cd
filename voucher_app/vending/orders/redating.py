"""Brings stored orders in line with a new first order date, or a new rule for unpaid ones."""

from sqlalchemy import ColumnElement, Select, exists, select

from voucher_app.core.jobs.running import job
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.vending.models import WAITING, Claim, Customer, Product
from voucher_app.vending.orders import dispensing, ledger, posting
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.stock import pool


def _buyers(product_id: int, which: ColumnElement[bool]) -> Select[int]:
    orders = select(Order.customer_id).where(Order.product_id == product_id, which)
    return orders.distinct().order_by(Order.customer_id)


def follow_new_date(actor: audit.Actor, product: Product) -> None:
    """Needs the lock. Claims that are now too early close before any of them can take a code."""
    waiting = _buyers(product.id, exists().where(of_order(Claim), WAITING))
    for customer_id in db.session.scalars(waiting).all():
        review = ledger.Books(get(Customer, customer_id)).review_again(product.id)
        posting.post(review, actor, serve=False)
    dispensing.move_queue(product)
    reconsider_withheld.schedule(product.id)


def follow_unpaid_rule() -> None:
    for product_id in db.session.scalars(select(Product.id)).all():
        reconsider_withheld.schedule(product_id)


@job("vending.reconsider")
def reconsider_withheld(product_id: int) -> None:
    unpaid = Order.balance.is_not(None) & exists().where(of_order(Claim), WAITING)
    asked = exists().where(of_order(Flag), Flag.closed_at.is_(None))
    withheld = _buyers(product_id, (Order.early > 0) | (Order.held > 0) | unpaid | asked)
    for customer_id in db.session.scalars(withheld).all():
        with transaction():
            pool.lock_pools()
            posting.reconsider(get(Customer, customer_id), product_id)
