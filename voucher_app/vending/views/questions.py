"""Deciding about orders and troubled syncs."""

from collections.abc import Sequence

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select, text

from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import get
from voucher_app.core.web.forms import flashing_refusals
from voucher_app.core.web.pages import render, safe_destination
from voucher_app.core.web.paging import paginate
from voucher_app.vending import attention
from voucher_app.vending.models import LIVE, Assignment
from voucher_app.vending.orders import decisions, questions, resolutions, states
from voucher_app.vending.orders.entries import Account, OrderEntry
from voucher_app.vending.orders.models import UNPAID_OR_PENDING, Flag, Order, Question
from voucher_app.vending.stock import standing
from voucher_app.vending.syncs import syncing
from voucher_app.vending.views import dossier
from voucher_app.vending.views.forms import TakeBackForm

blueprint = Blueprint("troubles", __name__, url_prefix=f"{STAFF_PREFIX}/buyers")
blueprint.add_app_template_filter(questions.describe, "describe_flag")

# What the form sends, and the answer that it means.
DECISIONS = {"release": "fill", "approve": "fill", "settle": "close", "move": "move"}
OUTCOMES = {
    "release": "The order stands, and the buyer's claims go ahead.",
    "approve": "The order was approved.",
    "settle": "The order is settled.",
    "move": "The codes were moved to this buyer.",
}
MOST_CODES_TO_TICK = 100


@blueprint.get("/flagged")
@staff_only
def flagged() -> ResponseReturnValue:
    return render("vending/orders/flagged.html", page=paginate(attention.open_flags()))


@blueprint.get("/unpaid")
@staff_only
def unpaid() -> ResponseReturnValue:
    page = paginate(states.rows().where(text(UNPAID_OR_PENDING)).order_by(Order.id.desc()))
    return render("vending/orders/unpaid.html", page=page, orders=states.of(page.items))


@blueprint.route("/flagged/<int:flag_id>", methods=["GET", "POST"])
@staff_only
def flag(flag_id: int) -> ResponseReturnValue:
    found = get(Flag, flag_id)
    if not (row := decisions.order_of(found)):
        flash("That order needs nothing more: AA has since given it a number.", "success")
        return redirect(url_for("buyers.show", buyer_id=found.buyer_id))
    return _order_page(row, only_the_question=True)


@blueprint.route("/orders/<int:order_id>", methods=["GET", "POST"])
@staff_only
def order(order_id: int) -> ResponseReturnValue:
    return _order_page(get(Order, order_id), only_the_question=False)


def _order_page(row: Order, *, only_the_question: bool) -> ResponseReturnValue:
    form = TakeBackForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            _decide(row, form, only_the_question)
            return redirect(url_for("buyers.show", buyer_id=row.buyer_id))
    review, entry = decisions.review_of(row)
    offered = resolutions.choices(review.account, entry)
    likeliest = [claim_id for choice in offered for claim_id in choice.takes_back]
    return form.render(
        "vending/orders/order.html",
        state=states.of_one(row),
        last_flag=review.flags.get(row.order_key),
        choices=offered,
        facts=decisions.facts_of(entry),
        refund=resolutions.is_refund(entry),
        likeliest=likeliest,
        ticked=request.form.getlist("take", int) if form.refusal else likeliest,
        too_many=form.refusal and form.refusal.reason == "more_than_refunded",
        refundable=_refundable(review.account, entry, likeliest),
        others=_under_other_buyers(row),
        suspects=_held_for([claim.id for claim in entry.suspects] * bool(entry.question)),
        orders=dossier.orders_of(row.buyer),
        codes=dossier.codes_of(row.buyer),
    )


def _decide(row: Order, form: TakeBackForm, only_the_question: bool) -> None:
    sent = request.form
    if (decision := sent.get("decision", "")) not in DECISIONS:
        raise Refusal("bad_decision", "Choose what to do about this order.")
    if only_the_question and not sent.get("facts") and not decisions.review_of(row)[1].question:
        raise Refusal("flag_closed", "This order has already been dealt with.", status=409)
    remark = decisions.decide(
        current_actor(),
        row.id,
        DECISIONS[decision],
        form.reason.data,
        claim_ids=None if sent.get("likeliest") else sent.getlist("take", int),
        ending="recycle" if sent.get("ending") == "recycle" else "archive",
        confirmed_unused=form.confirmed_unused.data,
        confirmed_count=sent.get("confirmed_count", type=int),
        facts=sent.get("facts"),
        wait=False,
    )
    flash(f"{OUTCOMES[decision]} {remark}".rstrip(), "success")


def _under_other_buyers(row: Order) -> list[states.OrderState]:
    """After a merge in AA, the order that one buyer seems to have lost stands under another."""
    if not row.order_serno:
        return []
    same = (Order.order_key == row.order_key) & (Order.product_id == row.product_id)
    return states.read(states.rows().where(same, Order.id != row.id))


def _refundable(
    account: Account, order: OrderEntry, likeliest: list[int]
) -> Sequence[standing.Standing]:
    """The codes to tick. A credit that is an order of its own does not say which it refunds."""
    if not resolutions.is_refund(order) or len(likeliest) > MOST_CODES_TO_TICK:
        return []
    orders = account.oldest_first if order.question == Question.NEGATIVE else [order]
    rest = [claim.id for each in orders for claim in each.claims if claim.fate == "live"]
    return _held_for(list(dict.fromkeys(likeliest + rest[::-1])))


def _held_for(claim_ids: list[int]) -> Sequence[standing.Standing]:
    held = select(Assignment).where(Assignment.claim_id.in_(claim_ids[:MOST_CODES_TO_TICK]), LIVE)
    return standing.read(held.order_by(Assignment.id))


@blueprint.get("/syncs")
@staff_only
def syncs() -> ResponseReturnValue:
    return render("vending/syncs/syncs.html", page=paginate(attention.troubled_syncs()))


@blueprint.post("/syncs/<int:sync_id>/dismiss")
@staff_only
def dismiss(sync_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        syncing.dismiss(current_actor(), sync_id)
        flash("That sync no longer asks for attention.", "success")
    return redirect(safe_destination(request.form.get("destination"), url_for(".syncs")))
