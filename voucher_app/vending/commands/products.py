"""`voucher products`."""

from datetime import date

import click
from sqlalchemy import select

from voucher_app.core.commands import DAY, json_option, report
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending.models import Product
from voucher_app.vending.products import editing
from voucher_app.vending.stock import pool

product_option = click.option(
    "--product", "serno", required=True, metavar="SERNO", help="The product's serno in AA."
)


@click.group("products")
def products_group() -> None:
    """Exam vouchers that are sold in AA."""


@products_group.command("add")
@click.option("--title", required=True)
@click.option("--serno", required=True, help="The product's serno in AA.")
@click.option("--registration-url", required=True, help="Where buyers schedule the exam.")
@click.option("--threshold", type=int, help="Alert at this many codes or fewer.")
@click.option("--orders-from", type=DAY, help="Earlier orders get no code.")
@json_option
def add_product(
    title: str,
    serno: str,
    registration_url: str,
    threshold: int | None,
    orders_from: date | None,
    as_json: bool,
) -> None:
    """Add a product."""
    details = editing.Details(
        title, serno, registration_url, threshold=threshold, orders_from=orders_from
    )
    product = editing.add(COMMAND, details)
    shown = _described(product)
    report(as_json, shown, f"Added {product.title}. Its landing page is {shown['url']}")


@products_group.command("list")
@json_option
def list_products(as_json: bool) -> None:
    """List the products and their available codes."""
    found = db.session.scalars(select(Product).order_by(Product.id))
    shown = [_described(product) | {"available": pool.available(product)} for product in found]
    lines = (f"{p['serno']}\t{p['title']}\t{p['available']} available" for p in shown)
    report(as_json, shown, "\n".join(lines) or "No products yet. Try `voucher products add`.")


def _described(product: Product) -> dict[str, object]:
    names = ("id", "title", "serno", "registration_url", "threshold", "orders_from", "active")
    url = absolute_url("store.landing", product_id=product.id)
    return {name: getattr(product, name) for name in names} | {"url": url}
