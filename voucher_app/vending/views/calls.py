"""What staff do on a code's row, and the notes that they leave on a buyer."""

from datetime import date
from urllib.parse import urlsplit

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select
from wtforms import BooleanField, DateField, SelectField
from wtforms.validators import Optional

from voucher_app.accounts.access import current_actor, staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db, get
from voucher_app.core.web.forms import flashing_refusals
from voucher_app.core.web.pages import is_htmx, render, safe_destination
from voucher_app.sheets.dates import spell
from voucher_app.vending.holdings import notes, redating, revoking
from voucher_app.vending.models import Assignment, Product
from voucher_app.vending.stock import pool, standing
from voucher_app.vending.views import assignments
from voucher_app.vending.views.forms import DatesForm, TakeBackForm, to_choose

blueprint = Blueprint("calls", __name__, url_prefix=STAFF_PREFIX)
blueprint.add_app_template_global(revoking.needs_confirmation)
blueprint.add_app_template_global(notes.of_buyer, "notes_on")

OPS = ("recycle", "archive", "replace", "exchange", "dates")


class CallForm(TakeBackForm, DatesForm):
    """Each action shows the fields that it needs."""

    product_id = SelectField("Exchange it for", coerce=int, choices=[], validate_choice=False)
    lasting_until = DateField(
        "The new code must last until (optional)",
        [Optional()],
        description="For a buyer who needs more time. If no code lasts so long, nothing changes.",
    )
    to_buyer = BooleanField(
        "Give the new code to the buyer instead",
        description="For a colleague who has left. They are told only that the old code has ended.",
    )
    even_if_spent = BooleanField("Give another code, though this one is spent")


@blueprint.route("/assignments/<int:assignment_id>/revoke", methods=["GET", "POST"])
@staff_only
def take_back(assignment_id: int) -> ResponseReturnValue:
    op = request.values.get("op", "")
    if op not in OPS:
        raise Refusal("bad_op", "Choose recycle, archive, replace, exchange or dates.", status=400)
    held, the_list = get(Assignment, assignment_id), url_for("assignments.index")
    destination = safe_destination(request.args.get("destination"), the_list)
    form = CallForm(editing=(lambda: held.code.lot.dates) if op == "dates" else None)
    if form.validate_on_submit() and held.live:
        with form.showing_refusals():
            outcome = _act(op, held, form)
            if is_htmx():
                return assignments.holder_afresh(held.buyer_id, outcome, destination)
            flash(outcome, "success")
            return redirect(destination)
    if op == "exchange":
        form.product_id.choices = to_choose(_other_exams(held.product))
    page = render(
        "vending/holdings/revoke.html",
        fragment="confirm",
        code=standing.of(held),
        op=op,
        form=form,
        next_code=_next_code(held.product) if op == "replace" else None,
        destination=destination,
        inline=is_htmx(),
        in_list=urlsplit(destination).path == the_list,
    )
    return page, form.http_status if held.live else 409


def _act(op: str, held: Assignment, form: CallForm) -> str:
    actor, reason = current_actor(), form.reason.data
    if op == "recycle":
        return revoking.recycle(actor, held.id, reason, confirmed_unused=form.confirmed_unused.data)
    if op == "archive":
        return revoking.archive(actor, held.id, reason)
    if op == "dates":
        return redating.set_dates(actor, held.code_id, form.dates(), reason)
    if op == "exchange" and not form.product_id.data:
        raise Refusal("bad_product", "Choose the exam from the list.", field="product_id")
    terms = revoking.ReplacementTerms(
        product_id=form.product_id.data if op == "exchange" else None,
        lasting_until=form.lasting_until.data,
        to_buyer=form.to_buyer.data,
        even_if_spent=form.even_if_spent.data,
    )
    return revoking.replace(actor, held.id, reason, terms)


def _next_code(product: Product) -> str | None:
    """What is said beforehand of the code that would go out. None: there is none."""
    if (last_day := pool.next_last_day(product)) is None:
        return None
    return "has no last day" if last_day == date.max else f"lasts until {spell(last_day)}"


def _other_exams(own: Product) -> dict[int, str]:
    others = select(Product).where(Product.active, Product.id != own.id).order_by(Product.title)
    stocked = ((each, _next_code(each)) for each in db.session.scalars(others).all())
    return {each.id: f"{each.title} ({lasts})" for each, lasts in stocked if lasts}


@blueprint.post("/buyers/<int:buyer_id>/notes")
@staff_only
def add_note(buyer_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        notes.add(current_actor(), buyer_id, request.form.get("note", ""))
        flash("The note is saved.", "success")
    return redirect(url_for("buyers.show", buyer_id=buyer_id))


@blueprint.post("/buyers/notes/<int:note_id>/remove")
@staff_only
def remove_note(note_id: int) -> ResponseReturnValue:
    buyer_id = notes.remove(current_actor(), note_id)
    flash("The note was removed.", "success")
    return redirect(url_for("buyers.show", buyer_id=buyer_id))
