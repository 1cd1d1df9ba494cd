"""/admin/signups"""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.core.web.forms import flashing_refusals
from voucher_app.core.web.pages import render
from voucher_app.core.web.paging import paginate
from voucher_app.merchants.activation import applying, listing, reviewing
from voucher_app.merchants.activation.models import Decision
from voucher_app.merchants.businesses import plans

pages = Blueprint("signups", __name__, url_prefix="/admin/signups")


@pages.get("")
@admin_only
def index() -> str:
    status = request.args.get("status", Decision.PENDING.value)
    page = paginate(listing.signups(status))
    return render(
        "merchants/activation/signups.html",
        status=status,
        page=page,
        plans=plans.names(),
        failures=listing.failed_attempts(page.items),
    )


@pages.post("/<int:signup_id>/promote")
@admin_only
def promote(signup_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        plan_key = request.form.get("plan_id") or None
        merchant = reviewing.promote(signup_id, current_actor(), plan_key, must_choose=True)
        flash(f"{merchant.name} is a merchant. Its owner is mailed a link to sign in.", "success")
    return redirect(url_for(".index"))


@pages.post("/<int:signup_id>/code")
@admin_only
def attach_code(signup_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        typed = request.form.get("activation_code", "")
        signup = applying.attach(signup_id, typed, current_actor())
        flash(f"The application of {signup.company_name} now holds that code.", "success")
    return redirect(url_for(".index"))


@pages.post("/<int:signup_id>/reject")
@admin_only
def reject(signup_id: int) -> ResponseReturnValue:
    with flashing_refusals():
        signup = reviewing.reject(signup_id, current_actor(), request.form.get("reason"))
        flash(f"The application of {signup.company_name} is rejected.", "success")
    return redirect(url_for(".index"))
