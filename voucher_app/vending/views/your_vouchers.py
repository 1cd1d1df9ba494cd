"""Your Exam Vouchers."""

from dataclasses import replace

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import exists, select

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import current_actor, current_user
from voucher_app.core.storage.database import db
from voucher_app.core.web.forms import flashing_refusals
from voucher_app.core.web.pages import is_htmx, render
from voucher_app.core.web.paging import ListPage, page_number
from voucher_app.core.web.throttle import Throttle
from voucher_app.vending import buyers
from voucher_app.vending.holdings import overview
from voucher_app.vending.models import Product
from voucher_app.vending.orders.models import Order
from voucher_app.vending.sendings import repeating, roster, sending
from voucher_app.vending.stock import standing, whereabouts
from voucher_app.vending.syncs import following, syncing
from voucher_app.vending.syncs.progress import Progress, progress_of, under_way
from voucher_app.vending.views import lacking
from voucher_app.vending.views.team import SendOneForm
from voucher_app.vending.views.visits import buyers_only, reach

blueprint = Blueprint("vouchers_page", __name__, url_prefix="/user/vouchers")

CODES_A_PAGE = 100
A_FEW = 4
LONGEST_SEARCH = 254
SYNCS = Throttle("buyer-syncs", "60/minute")
_ON_SALE = select(Product).where(Product.active).order_by(Product.title).limit(20)
# Anybody's order will do: the page must not reveal whether this address has bought in a shop.
_ANY_SHOPS_ORDER = select(exists().where(Order.store.is_not(None)))


@blueprint.get("")
@buyers_only
def show() -> str:
    if (ams_id := _ams_id()) and (buyer := buyers.find_by_ams_id(ams_id)):
        following.sync_on_return(buyer)
    return _page(progress_of(ams_id))


@blueprint.post("/sync")
@buyers_only
def sync() -> ResponseReturnValue:
    if not (ams_id := _ams_id()):
        return _status(Progress("no_store_account" if is_connected() else None))
    SYNCS.spend(current_user.id)
    progress = under_way(joining=1)  # afterwards it would need a transaction of its own
    syncing.sync_soon(current_actor(), ams_id, "buyer")
    return _status(progress) if is_htmx() else redirect(url_for(".show"), 303)


@blueprint.get("/progress")
@buyers_only
def poll() -> ResponseReturnValue:
    if not is_htmx():
        return redirect(url_for(".show"))
    progress = progress_of(_ams_id())
    if progress.polls:
        return render("vending/syncs/sync_poll.html", progress=progress)
    return _page(progress), {"HX-Retarget": "#vouchers", "HX-Reswap": "innerHTML"}


@blueprint.route("/<int:assignment_id>/send", methods=["GET", "POST"])
@buyers_only
def forward(assignment_id: int) -> ResponseReturnValue:
    within = reach()
    assignment = sending.held_by(within, assignment_id)
    form = SendOneForm(whereabouts.of(assignment_id))
    if form.validate_on_submit():
        with form.showing_refusals():
            to = sending.Pairing(assignment_id, form.email.data or "", form.name.data or "")
            note, shared = form.note.data or "", form.shared.data
            is_new = sending.send_one(
                current_actor(),
                within,
                to,
                by_link=form.by_link,
                note=note,
                shared=shared,
                not_sent_yet=form.not_sent_yet.data,
            )
            if is_new:
                flash(f"The {form.way.data} is on its way to {to.email}.", "success")
            else:
                flash("You have just sent the same, so it was not sent a second time.", "info")
            return redirect(url_for(".show"))
    if overview.mark_seen([assignment]):
        assignment = sending.held_by(within, assignment_id)
    code, asking = standing.of(assignment), sending.may_have_been_sent([assignment])
    return form.render("vending/holdings/forward.html", code=code, asking=asking)


@blueprint.post("/sendings/<int:sending_id>/take-back")
@buyers_only
def take_back(sending_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        ended = sending.take_back(current_actor(), reach(), sending_id)
        flash(f"You took the code back from {ended.who}, who has not seen it.", "success")
    return redirect(url_for(".show", page=request.form.get("page", type=int)))


def may_hold_codes() -> bool:
    """Whether the page is worth a place in this visitor's menu."""
    return bool(_ams_id() or reach().buyer_ids)


def _ams_id() -> str | None:
    return current_user.ams_id if current_user.is_authenticated else None


def _status(progress: Progress) -> str:
    """For htmx, only the line above the codes: they stay as they are until the sync has ended."""
    if is_htmx():
        return render("vending/syncs/sync_progress.html", progress=progress)
    return _page(progress)


def _page(progress: Progress) -> str:
    within, number = reach(), page_number()
    words, status = request.args.get("q", "")[:LONGEST_SEARCH], request.args.get("status", "")
    wanted, is_filtered = within, bool(words or status)
    if is_filtered:
        held = db.session.scalars(overview.codes_held(within)).all()
        wanted = replace(within, only=roster.matching(held, words, status))
    shown, has_next = overview.show_some(wanted, (number - 1) * CODES_A_PAGE, CODES_A_PAGE)
    groups: dict[Product, list[roster.RosterRow]] = {}
    for entry in roster.entries(shown):
        groups.setdefault(entry.assignment.product, []).append(entry)
    lacks = lacking.of(within.buyer_ids)
    if within.only is not None:
        its_orders = {each.claim.order_key for each in shown}
        lacks = [each for each in lacks if each.order and each.order.order_key in its_orders]
    is_short = number == 1 and len(shown) <= 1 and not is_filtered
    tally = None if is_short else overview.tally(within)
    return render(
        "vending/holdings/vouchers.html",
        fragment="vouchers",
        progress=progress,
        # Polls and syncs render this too, and their addresses are no pages to link to.
        pager=ListPage(shown, number, has_next, path=url_for(".show")),
        groups=list(groups.items()),
        tally=tally,
        as_roster=is_filtered or (tally and tally.held > A_FEW),
        statuses=[(each, each) for each in roster.STATUSES],
        may_remind=tally and tally.sent and repeating.unopened(within),
        of_one_mail=within.only is not None,
        lacking=lacks,
        other_shops=current_user.is_authenticated and db.session.scalar(_ANY_SHOPS_ORDER),
        on_sale=[] if groups or progress.busy else db.session.scalars(_ON_SALE).all(),
    )
