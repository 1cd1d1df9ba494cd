"""`voucher codes`."""

import json
import sys
from collections.abc import Callable

import click

from voucher_app.core.commands import json_option
from voucher_app.core.storage.audit import COMMAND, Actor
from voucher_app.vending.commands.products import (
    product_option,
)
from voucher_app.vending.commands.uploads import import_codes
from voucher_app.vending.holdings import exposure, revoking
from voucher_app.vending.models import Product
from voucher_app.vending.products import editing
from voucher_app.vending.sendings import whereabouts
from voucher_app.vending.stock import listing, pool, set_aside


@click.group("codes")
def codes_group() -> None:
    """The codes in a product's pool."""


codes_group.add_command(import_codes)


@codes_group.command("list")
@product_option
@json_option
def list_codes(serno: str, as_json: bool) -> None:
    """Print every code with its state and holder."""
    rows = listing.list_codes(COMMAND, editing.by_serno(serno))
    # Row by row, since a pool may hold a million.
    out = sys.stdout
    if as_json:
        out.write("[")
        out.writelines((", " if n else "") + json.dumps(row) for n, row in enumerate(rows))
        out.write("]\n")
    else:
        columns = ("code", "state", "ams_id", "order", "expires_on")
        out.writelines("\t".join(row[name] or "-" for name in columns) + "\n" for row in rows)
    out.flush()


@codes_group.command()
@click.argument("code")
@product_option
@click.option("--reason", help="Kept in the audit log.")
def release(code: str, serno: str, reason: str | None) -> None:
    """Put a code that was set aside back on sale. Be sure that nobody was given it."""
    product = editing.by_serno(serno)
    if not (doubted := _set_aside(product, code)):
        raise click.ClickException(f"That is not a code of {product.title} that is set aside.")
    click.echo(set_aside.decide(COMMAND, product, doubted, unsold=True, reason=reason))


def _set_aside(product: Product, code: str) -> set[int]:
    return set_aside.among(found.id for found in pool.find(code, product.id))


def _add_revoking_command(action: Callable[[Actor, int, str | None], str], summary: str) -> None:
    @codes_group.command(action.__name__, help=summary)
    @click.argument("code")
    @product_option
    @click.option("--reason", help="Kept in the code's history.")
    def command(code: str, serno: str, reason: str | None) -> None:
        product = editing.by_serno(serno)
        if action is revoking.archive and (doubted := _set_aside(product, code)):
            click.echo(set_aside.decide(COMMAND, product, doubted, unsold=False, reason=reason))
            return
        assignment = revoking.assignment_of(product, code)
        known = exposure.is_known(assignment)
        sent_to = dict.fromkeys(each.who for each in whereabouts.of(assignment.id).sendings)
        click.echo(action(COMMAND, assignment.id, reason))
        if known and action is revoking.recycle:
            click.echo("Note that the buyer had already seen it or been mailed it.")
        if sent_to and action is revoking.recycle:
            click.echo(f"It had been sent on to {', '.join(sent_to)}.")


_add_revoking_command(revoking.recycle, "Return a refunded, unused code to the pool.")
_add_revoking_command(revoking.archive, "Take back a refunded code that is used or in doubt.")
_add_revoking_command(revoking.replace, "Archive a code that does not work, and give a new one.")
