"""`voucher sync`."""

import click
from sqlalchemy import select

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import plural
from voucher_app.vending.holdings import overview
from voucher_app.vending.models import Flag, Outcome
from voucher_app.vending.orders import decisions, syncing


@click.command("sync")
@click.argument("ams_id")
def sync(ams_id: str) -> None:
    """Read one buyer's purchases from AA now, and hand out their codes."""
    done = syncing.sync_now(COMMAND, ams_id)
    if done.outcome == Outcome.UNCLEAR:
        raise Refusal(
            "unclear_answer",
            f"AA answered FAILURE: {done.message!r}. Nothing was changed. If that is how it says "
            "that nothing was bought, add it to the empty-history messages in the settings.",
        )
    if done.outcome not in (Outcome.OK, Outcome.EMPTY):
        cause = done.message or "Other syncs of this buyer kept overtaking it."
        raise Refusal("sync_failed", f"The sync failed, and the worker will retry it. {cause}")
    waiting = sum(owed.codes for owed in overview.codes_owed([done.customer_id]))
    click.echo(f"Synced: {plural(done.new_claims, 'new claim')}, {waiting:,} waiting for a code.")
    open_flags = select(Flag).filter_by(customer_id=done.customer_id, closed_at=None)
    for flag in db.session.scalars(open_flags.order_by(Flag.id)):
        click.echo(f"Flagged for staff: {flag.product.title}. {decisions.describe(flag)}")
