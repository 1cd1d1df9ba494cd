"""Deciding about flagged orders and troubled syncs."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import get
from voucher_app.core.web.forms import ReasonForm, flashing_refusals
from voucher_app.core.web.pages import render, safe_destination
from voucher_app.core.web.paging import paginate
from voucher_app.vending import attention
from voucher_app.vending.holdings import listing
from voucher_app.vending.models import LIVE, Assignment, Claim, Flag
from voucher_app.vending.orders import decisions, syncing

blueprint = Blueprint("troubles", __name__, url_prefix=f"{STAFF_PREFIX}/buyers")
blueprint.add_app_template_filter(decisions.describe, "describe_flag")

DECISIONS = {
    "release": (decisions.release, "The order stands, and the buyer's claims go ahead."),
    "approve": (decisions.approve, "The order was approved."),
    "settle": (decisions.settle, "The order is settled."),
}


@blueprint.get("/flagged")
@staff_only
def flagged() -> ResponseReturnValue:
    return render("vending/orders/flagged.html", page=paginate(attention.open_flags()))


@blueprint.route("/flagged/<int:flag_id>", methods=["GET", "POST"])
@staff_only
def flag(flag_id: int) -> ResponseReturnValue:
    found, form = get(Flag, flag_id), ReasonForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            decision = request.form.get("decision", "")
            if decision not in DECISIONS:
                raise Refusal("bad_decision", "Choose what to do about this order.")
            decide, outcome = DECISIONS[decision]
            decide(current_actor(), flag_id, form.reason.data)
            flash(outcome, "success")
            return redirect(url_for("buyers.show", customer_id=found.customer_id))
    held = listing.code_rows().where(
        LIVE, Assignment.customer_id == found.customer_id, Assignment.product_id == found.product_id
    )
    # A credit that is an order of its own does not say which order it refunds.
    if found.claimed:
        held = held.where(Claim.order_key == found.order_key)
    codes = paginate(held.order_by(*listing.NEWEST_FIRST))
    return render("vending/orders/flag.html", flag=found, form=form, codes=codes), form.http_status


@blueprint.get("/syncs")
@staff_only
def syncs() -> ResponseReturnValue:
    return render("vending/orders/syncs.html", page=paginate(attention.troubled_syncs()))


@blueprint.post("/syncs/<int:sync_id>/dismiss")
@staff_only
def dismiss(sync_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        syncing.dismiss(current_actor(), sync_id)
        flash("That sync no longer asks for attention.", "success")
    return redirect(safe_destination(request.form.get("destination"), url_for(".syncs")))
