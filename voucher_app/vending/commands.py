"""`voucher products`, `voucher codes` and `voucher sync`."""

import json
import sys
from collections.abc import Callable
from datetime import date

import click
from sqlalchemy import select

from voucher_app.core.audit import COMMAND, Actor
from voucher_app.core.commands import DAY, json_option, report
from voucher_app.core.database import db
from voucher_app.core.filters import plural
from voucher_app.core.pages import absolute_url
from voucher_app.core.refusals import Refusal
from voucher_app.vending import flags, holdings, listing, pool, products, revoke, syncing
from voucher_app.vending.models import Flag, Outcome, Product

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
    details = products.Details(
        title, serno, registration_url, threshold=threshold, orders_from=orders_from
    )
    product = products.add(COMMAND, details)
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


@click.group("codes")
def codes_group() -> None:
    """The codes in a product's pool."""


@codes_group.command("list")
@product_option
@json_option
def list_codes(serno: str, as_json: bool) -> None:
    """Print every code with its state and holder."""
    rows = listing.list_codes(COMMAND, products.by_serno(serno))
    # Row by row, since a pool may hold a million.
    out = sys.stdout
    if as_json:
        out.write("[")
        out.writelines((", " if n else "") + json.dumps(row) for n, row in enumerate(rows))
        out.write("]\n")
    else:
        out.writelines("\t".join(value or "-" for value in row.values()) + "\n" for row in rows)
    out.flush()


def _add_revoking_command(action: Callable[[Actor, int, str | None], str], summary: str) -> None:
    @codes_group.command(action.__name__, help=summary)
    @click.argument("code")
    @product_option
    @click.option("--reason", help="Kept in the code's history.")
    def command(code: str, serno: str, reason: str | None) -> None:
        assignment = revoke.assignment_of(products.by_serno(serno), code)
        known = assignment.seen_at or assignment.mailed_at
        click.echo(action(COMMAND, assignment.id, reason))
        if known and action is revoke.recycle:
            click.echo("Note that the buyer had already seen it or been mailed it.")


_add_revoking_command(revoke.recycle, "Return a refunded, unused code to the pool.")
_add_revoking_command(revoke.archive, "Take back a refunded code that is used or in doubt.")
_add_revoking_command(revoke.replace, "Archive a code that does not work, and give a new one.")


@click.command("sync")
@click.argument("ams_id")
def sync(ams_id: str) -> None:
    """Read one customer's purchases from AA now, and hand out their codes."""
    done = syncing.sync_now(COMMAND, ams_id)
    if done.outcome == Outcome.UNCLEAR:
        raise Refusal(
            "unclear_answer",
            f"AA answered FAILURE: {done.message!r}. Nothing was changed. If that is how it says "
            "that nothing was bought, add it to the empty-history messages in the settings.",
        )
    if done.outcome not in (Outcome.OK, Outcome.EMPTY):
        cause = done.message or "Other syncs of this customer kept overtaking it."
        raise Refusal("sync_failed", f"The sync failed, and the worker will retry it. {cause}")
    waiting = sum(owed.codes for owed in holdings.codes_owed([done.customer_id]))
    click.echo(f"Synced: {plural(done.new_claims, 'new claim')}, {waiting:,} waiting for a code.")
    open_flags = select(Flag).filter_by(customer_id=done.customer_id, closed_at=None)
    for flag in db.session.scalars(open_flags.order_by(Flag.id)):
        click.echo(f"Flagged for staff: {flag.product.title}. {flags.describe(flag)}")
