"""`voucher sync`, `voucher orders` and `voucher aa`."""

from typing import Any, BinaryIO

import click
from sqlalchemy import func, select

from voucher_app.aa.settings import is_connected, serno_word
from voucher_app.core.commands import ID, json_option, report
from voucher_app.core.jobs.running import Setback
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db, get
from voucher_app.core.web.filters import plural
from voucher_app.vending.commands import lists
from voucher_app.vending.commands.products import confirmed_unused_option, product_option
from voucher_app.vending.imports import sync_list
from voucher_app.vending.imports.kinds import SYNC
from voucher_app.vending.models import WAITING, Buyer, Claim, Product
from voucher_app.vending.orders import decisions, questions, resolutions, states
from voucher_app.vending.orders.models import Order
from voucher_app.vending.products import editing
from voucher_app.vending.shops import by_hand
from voucher_app.vending.syncs import probing, rehearsing, syncing
from voucher_app.vending.syncs.models import Outcome

_UNITS = ("filled", "waiting", "held", "closed")
PROGRESS_EVERY = 100


@click.command("sync")
@click.argument("ams_id", required=False)
@click.option("--dry-run", is_flag=True, help="Say what a sync would do, and change nothing.")
@click.option("--file", type=click.File("rb"), help="Sync every AMS ID in this sheet, in turn.")
@json_option
@lists.reading_options(SYNC)
def sync(ams_id: str | None, dry_run: bool, file: BinaryIO | None = None, **options: Any) -> None:
    """Read one buyer's purchases from AA now, and hand out their codes."""
    if file and ams_id is None:
        sync_file(file, dry_run, **options)
        return
    if ams_id is None or file or any(options.values()):
        raise click.UsageError("Give either an AMS_ID, or --file and its options.")
    if dry_run:
        _rehearse(ams_id)
        return
    done = syncing.sync_now(COMMAND, ams_id)
    _require_clear(done.outcome, done.message, "The sync failed, and the worker will retry it.")
    theirs = Claim.buyer_id == done.buyer_id
    waiting = db.session.scalar(select(func.count()).where(theirs, WAITING))
    click.echo(f"Synced: {plural(done.new_claims, 'new claim')}, {waiting:,} waiting for a code.")
    for state in states.read(_listing().filter(Order.buyer == done.buyer)):
        title = state.order.product.title
        if state.flag:
            click.echo(f"Flagged for staff: {title}. {questions.describe(state.flag)}")
        elif state.count("held") or state.count("closed"):
            click.echo(f"No code: {title}, order {_name(state.order)}. {state.reason}")


def _require_clear(outcome: Outcome | None, message: str | None, failure: str) -> None:
    if outcome == Outcome.UNCLEAR:
        raise Refusal(
            "unclear_answer",
            f"AA answered FAILURE: {message!r}. Nothing was changed. If that is how it says "
            "that nothing was bought, add it to the empty-history messages in the settings.",
        )
    if outcome not in (Outcome.OK, Outcome.EMPTY):
        cause = message or "Other syncs of this buyer kept overtaking it."
        raise Refusal("sync_failed", f"{failure} {cause}")


def _rehearse(ams_id: str) -> None:
    found = rehearsing.rehearse(ams_id)
    _require_clear(found.outcome, found.message, "AA could not be asked.")
    for each in found.prospects:
        click.echo(
            f"{each.product.title}: a sync would give {plural(each.given, 'code')}, "
            f"leaving {each.due - each.given:,} waiting, {each.held:,} held "
            f"and {each.closed:,} closed."
        )
        for question in each.questions:
            click.echo(f"  A question for staff: {question}")
    nothing = "" if found.prospects else "AA lists no order of a voucher product. "
    click.echo(f"{nothing}This was a dry run: nothing was changed.")


@click.group("orders")
def orders_group() -> None:
    """Every order of a voucher product, and what became of its units."""


def _listing() -> states.Rows:
    return states.rows().order_by(Order.id)


@orders_group.command("list")
@click.option("--product", "serno", metavar="SERNO", help="Only this product's pool.")
@click.option("--buyer", "who", help="Only this buyer's orders: a member's id, or an address.")
@json_option
def list_orders(serno: str | None, who: str | None, as_json: bool) -> None:
    """List each order and pool, with the state of its units."""
    query = _listing()
    if serno is not None:
        query = query.where(Order.product_id == editing.by_serno(serno).id)
    if who is not None:
        named = (Buyer.ams_id == who.strip()) | (Buyer.email_folded == who.strip().casefold())
        query = query.where(Order.buyer_id.in_(select(Buyer.id).where(named)))
    found = states.read(query)
    shown = [s.described() | {"email": s.order.buyer.email} for s in found]
    buyer = "ams_id" if is_connected() else "email"
    columns = ("id", buyer, "serno", "order", "ordered_on", "quantity", *_UNITS, "reason")
    header = [serno_word() if name == "serno" else name for name in columns]
    table: list[list[Any]] = [header, *([each[name] for name in columns] for each in shown)]
    lines = ("\t".join("-" if cell is None else str(cell) for cell in row) for row in table)
    report(as_json, shown, "\n".join(lines) if shown else "No such order has been seen.")


@orders_group.command("add")
@product_option
@click.option("--email", required=True, help="Where the codes go.")
@click.option("--quantity", type=int, required=True, metavar="N")
@click.option("--reference", required=True, help="Such as a purchase order's number.")
@click.option("--name", default="", help="The buyer's name.")
def add_order(serno: str, email: str, quantity: int, reference: str, name: str) -> None:
    """Record a sale that was paid some other way. The same reference again adds nothing."""
    product = editing.by_serno(serno)
    click.echo(by_hand.record(COMMAND, product.id, quantity, reference, email, name).sentence)


def _name(order: Order) -> str:
    return order.order_serno or f"of {order.ordered_on or 'no date'}"


@orders_group.command("decide")
@click.argument("order_id", metavar="ID", type=ID)
@click.argument("answer", type=click.Choice(["fill", "close", "move"]))
@click.option("--reason", help="Kept in the audit log.")
@click.option(
    "--codes",
    type=click.Choice(["archive", "recycle", "keep"]),
    default="archive",
    show_default=True,
    help="What `close` does with the refunded codes.",
)
@confirmed_unused_option
def decide(
    order_id: int, answer: str, reason: str | None, codes: str, confirmed_unused: bool
) -> None:
    """Fill an order, close it, or move its codes here from another buyer.

    ID is the first column of `voucher orders list`.
    """
    review, order = decisions.review_of(get(Order, order_id))
    offered = resolutions.choices(review.account, order)
    remark = decisions.decide(
        COMMAND,
        order_id,
        answer,
        reason,
        claim_ids=() if codes == "keep" else None,
        ending="recycle" if codes == "recycle" else "archive",
        confirmed_unused=confirmed_unused,
    )
    for choice in (each for each in offered if each.answer == answer):
        kept = codes == "keep" and choice.takes_back
        effect = "The buyer keeps their codes." if kept else choice.effect
        click.echo(f"Decided: {choice.title}. {effect} {remark}".rstrip())


def sync_file(file: BinaryIO, dry_run: bool, as_json: bool, **options: Any) -> None:
    plan = lists.read(SYNC, file, None, options)
    ams_ids = plan.ams_ids
    run = sync_list.Run(ams_ids, dry_run)
    try:
        for _ in run.steps():
            if run.done % PROGRESS_EVERY == 0:
                click.echo(f"{run.done:,} of {len(ams_ids):,}…", err=True)
    except Setback as setback:
        message = f"Stopped after {plural(run.done, 'buyer')}; it is safe to run again. {setback}"
        raise Refusal("sync_failed", message) from None
    buyers = [
        {
            "ams_id": ams_id,
            "serno": db.session.get_one(Product, pool).serno,
            "codes": n,
            "held": held,
        }
        for ams_id, pool, n, held in run.lines
    ]
    totals = run.totals()
    lines = [
        *lists.described(plan.report, sync_list.FIGURES),
        *(_line(**buyer) for buyer in buyers),
        *(f"{total['title']}: {sync_list.verdict(total, dry_run)}" for total in totals),
        *["Nobody is due a code."] * (not totals),
        *["This was a dry run: nothing was changed."] * dry_run,
    ]
    shown = {"dry_run": dry_run, "products": totals, "buyers": buyers, "failed": dict(run.failed)}
    report(as_json, shown, "\n".join(lines))
    if run.failed:
        causes = "".join(f"\n  {ams_id}: {cause}" for ams_id, cause in run.failed)
        lead = f"AA gave no clear answer for {plural(len(run.failed), 'buyer')}, not counted above."
        raise Refusal("sync_failed", lead + causes)


def _line(ams_id: str, serno: str, codes: int, held: int) -> str:
    return f"  {ams_id}: {plural(codes, 'code')} of {serno}" + (f", {held:,} held" if held else "")


@click.group("aa")
def aa_group() -> None:
    """The connection to Association Anywhere."""


@aa_group.command("probe")
@click.argument("ams_id", default="")
def probe(ams_id: str) -> None:
    """Try each of AA's services, and report what it sends and what to set.

    AMS_ID is best somebody who has bought a voucher. Nothing is handed out, and the report names
    no person and no password.
    """
    report = probing.probe(ams_id)
    click.echo(report.text)
    if report.problems:
        raise click.exceptions.Exit(1)
