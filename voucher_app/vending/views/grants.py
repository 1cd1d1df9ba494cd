"""Granting codes to a list, and correcting the address that a buyer's mail goes to."""

from typing import Any

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import EmailField
from wtforms.validators import InputRequired

from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.storage.database import get
from voucher_app.core.web.forms import Form, PeopleForm, RowsField, email_address
from voucher_app.core.web.once import repeats_first
from voucher_app.sheets.people import Person, read_people
from voucher_app.vending import buyers
from voucher_app.vending.holdings import mailing, overview
from voucher_app.vending.models import Buyer, Product
from voucher_app.vending.orders import claims, dispensing
from voucher_app.vending.shops import joining
from voucher_app.vending.stock import pool, standing
from voucher_app.vending.views.forms import GrantTerms

blueprint = Blueprint("grants", __name__, url_prefix=STAFF_PREFIX)


class GrantToListForm(GrantTerms, PeopleForm):
    pass


class ConfirmGrantsForm(GrantTerms):
    rows = RowsField(str, str, str)


class AddressForm(Form):
    email = EmailField("E-mail address", [InputRequired(), email_address])


@blueprint.route("/buyers/grants", methods=["GET", "POST"])
@staff_only
def new() -> ResponseReturnValue:
    form, shown = GrantToListForm(), {}
    if form.validate_on_submit():
        with form.showing_refusals():
            shown = _preview(form)
    return form.render("vending/holdings/grant_list.html", **shown)


def _preview(form: GrantToListForm) -> dict[str, Any]:
    people = read_people(
        form.content(),
        most=claims.MOST_CODES_IN_A_LIST,
        repeats=form.repeats.data,
        key_headings=claims.AMS_ID_HEADINGS,
    )
    product = get(Product, form.product_id.data)
    short = pool.count_short(product)
    return {
        "product": product,
        "sharing": claims.share_among(product, people, only_new=form.only_new.data),
        "short": short,
        "spare": dispensing.spare_codes(product) + (short if form.short_too.data else 0),
        "buyer_of": claims.known_buyers(people.found).get,
        "own_address": buyers.own_address,
    }


@blueprint.post("/buyers/grants/confirm")
@staff_only
@repeats_first
def confirm() -> ResponseReturnValue:
    form = ConfirmGrantsForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            people = [Person(0, name, email, key=key) for name, email, key in form.rows.data]
            terms = form.product_id.data, people, form.reason.data
            claims.grant_to_all(current_actor(), *terms, short_too=form.short_too.data)
            flash(f"Codes granted: {len(people):,}. Their mail is on its way.", "success")
            return redirect(url_for("assignments.index", product=form.product_id.data))
    for errors in form.errors.values():
        flash(" ".join(errors), "error")
    return redirect(url_for(".new"))


@blueprint.route("/buyers/<int:buyer_id>/address", methods=["GET", "POST"])
@staff_only
@repeats_first
def address(buyer_id: int) -> ResponseReturnValue:
    buyer = get(Buyer, buyer_id)
    form = AddressForm(editing=lambda: {"email": buyers.own_address(buyer)})
    if form.validate_on_submit():
        email = form.email.data or ""
        with form.showing_refusals():
            if request.form.get("join") == email:
                kept = joining.join(current_actor(), buyer_id, email)
                flash(f"The two buyers are now one. The codes that moved go to {email}.", "success")
                return redirect(url_for("buyers.show", buyer_id=kept.id))
            mailing.correct_address(current_actor(), buyer_id, email)
            flash("The address is saved. “Resend mail” sends their codes there again.", "success")
            return redirect(url_for("buyers.show", buyer_id=buyer_id))
    known = any(each.known for each in standing.read(overview.codes_held(buyers.Reach([buyer_id]))))
    is_taken = form.refusal is not None and form.refusal.reason == "address_taken"
    return form.render(
        "vending/orders/address.html",
        buyer=buyer,
        codes_known=known,
        other=buyers.find_by_address(form.email.data or "") if is_taken else None,
    )
