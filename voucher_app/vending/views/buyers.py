"""Buyers: finding one, their page, and what staff can do for them."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select
from sqlalchemy.orm import joinedload

from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import get
from voucher_app.core.web.forms import ReasonForm, flashing_refusals
from voucher_app.core.web.once import repeats_first
from voucher_app.core.web.pages import is_htmx, render, safe_destination
from voucher_app.core.web.paging import paginate
from voucher_app.sheets.dates import spell
from voucher_app.vending import buyers
from voucher_app.vending.attention import buyer_name
from voucher_app.vending.holdings import mailing
from voucher_app.vending.holdings.filters import Search
from voucher_app.vending.models import Buyer, Claim
from voucher_app.vending.orders import claims
from voucher_app.vending.shops import joining
from voucher_app.vending.syncs import syncing
from voucher_app.vending.syncs.models import Sync
from voucher_app.vending.views import dossier, exports
from voucher_app.vending.views.forms import GrantForm, SyncForm, product_choices

blueprint = Blueprint("buyers", __name__, url_prefix=STAFF_PREFIX)
blueprint.add_app_template_filter(buyer_name)


@blueprint.route("/buyers", methods=["GET", "POST"])
@staff_only
def index() -> ResponseReturnValue:
    form = SyncForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            return _watch(syncing.sync_soon(current_actor(), form.ams_id.data or ""))
    search = Search.from_query(request.args)
    found = select(Buyer).where(exports.listed_buyers(search))
    page = paginate(found.order_by(Buyer.id.desc()))
    return form.render("vending/orders/buyers.html", page=page, search=search)


@blueprint.get("/buyers/export.csv")
@staff_only
def export() -> ResponseReturnValue:
    return exports.buyers(Search.from_query(request.args))


@blueprint.get("/buyers/<int:buyer_id>")
@staff_only
def show(buyer_id: int) -> ResponseReturnValue:
    buyer = get(Buyer, buyer_id)
    if kept_id := joining.joined_to(buyer):
        return redirect(url_for(".show", buyer_id=kept_id))
    return render("vending/orders/buyer.html", buyer=buyer, dossier=dossier.of(buyer))


@blueprint.post("/buyers/<int:buyer_id>/sync")
@staff_only
def sync(buyer_id: int) -> ResponseReturnValue:
    ams_id = get(Buyer, buyer_id).ams_id
    if ams_id is None:
        raise Refusal("no_ams_id", "This person has no AMS ID, so AA knows no purchases of theirs.")
    return _watch(syncing.sync_soon(current_actor(), ams_id))


def _watch(started: Sync) -> ResponseReturnValue:
    return redirect(url_for(".show", buyer_id=started.buyer_id))


@blueprint.get("/buyers/<int:buyer_id>/progress")
@staff_only
def progress(buyer_id: int) -> ResponseReturnValue:
    """Polled while a sync or a job on their codes runs. Its end can change any part of the page."""
    if "work" in request.args:
        if work := dossier.work_under_way(buyer_id):
            return render("vending/holdings/progress.html", work=work, poll=request.full_path)
        return "", 204, {"HX-Refresh": "true"}
    running = dossier.is_running(dossier.latest_sync(buyer_id))
    return "", 204, {} if running else {"HX-Refresh": "true"}


@blueprint.post("/buyers/<int:buyer_id>/resend")
@staff_only
def resend(buyer_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        flash(mailing.resend(current_actor(), buyer_id), "success")
    return redirect(url_for(".show", buyer_id=buyer_id))


@blueprint.route("/buyers/<int:buyer_id>/grant", methods=["GET", "POST"])
@staff_only
@repeats_first
def grant(buyer_id: int) -> ResponseReturnValue:
    buyer, form = get(Buyer, buyer_id), GrantForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            product_id, reason = form.product_id.data, form.reason.data
            how = {name: bool(form.data.get(name)) for name in ("for_order", "short_too")}
            given = claims.grant(current_actor(), buyer_id, product_id, reason, None, **how)
            ends_on = given.code.lot.ends_on
            lasts = f" Its last day is {spell(ends_on)}." if ends_on else ""
            flash(f"The buyer has a new code.{lasts}", "success")
            if not buyers.address_for(given.claim):
                flash(f"It was not mailed. {mailing.NO_OWN_ADDRESS}", "warning")
            return redirect(url_for(".show", buyer_id=buyer_id))
    return form.render("vending/holdings/grant.html", buyer=buyer)


@blueprint.get("/buyers/waiting")
@staff_only
def waiting() -> ResponseReturnValue:
    search = Search.from_query(request.args)
    queue = (
        select(Claim)
        .where(search.fits_waiting_claim())
        .options(joinedload(Claim.buyer), joinedload(Claim.product))
        .order_by(Claim.product_id, Claim.id)
    )
    return render(
        "vending/orders/waiting.html",
        page=paginate(queue),
        search=search,
        products=product_choices(),
    )


@blueprint.get("/buyers/waiting/export.csv")
@staff_only
def export_waiting() -> ResponseReturnValue:
    return exports.waiting_claims(Search.from_query(request.args))


@blueprint.route("/buyers/claims/<int:claim_id>/cancel", methods=["GET", "POST"])
@staff_only
def cancel(claim_id: int) -> ResponseReturnValue:
    claim, form = get(Claim, claim_id), ReasonForm()
    own_page = url_for(".show", buyer_id=claim.buyer_id)
    destination = safe_destination(request.args.get("destination"), own_page)
    if form.validate_on_submit():
        with form.showing_refusals():
            claims.cancel(current_actor(), claim_id, form.reason.data)
            flash("The claim was cancelled.", "success")
            return redirect(destination)
    return form.render(
        "vending/orders/cancel.html",
        fragment="confirm",
        claim=claim,
        destination=destination,
        inline=is_htmx(),
    )
