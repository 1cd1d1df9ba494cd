"""The settings page."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.aa.settings import AA_URL
from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.core import mail, smtp
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.forms import flashing_refusals
from voucher_app.core.pages import is_htmx, render
from voucher_app.vending import delivery
from voucher_app.vending.alerts import configuring
from voucher_app.vending.alerts.settings_form import SettingsForm, saved_values

blueprint = Blueprint("settings", __name__, url_prefix=f"{STAFF_PREFIX}/settings")


@blueprint.route("", methods=["GET", "POST"])
@admin_only
def edit() -> ResponseReturnValue:
    form = SettingsForm(data=saved_values())
    if form.validate_on_submit():
        configuring.save(current_actor(), form.values())
        flash("The settings were saved.", "success")
        return redirect(url_for(".edit"))
    page = render(
        "vending/alerts/settings.html",
        form=form,
        default_sender=smtp.default_sender(),
        recipients=delivery.urgent_recipients(),
        has_mail=mail.is_set_up(),
        has_aa=bool(AA_URL.value),
    )
    return page, form.http_status


@blueprint.post("/test-mail")
@admin_only
def test_mail() -> ResponseReturnValue:
    with flashing_refusals():
        flash(configuring.send_test_mail(), "success")
    return _answer()


@blueprint.post("/test-aa")
@admin_only
def test_aa() -> ResponseReturnValue:
    with flashing_refusals():
        flash(configuring.try_aa(request.form.get("ams_id", "").strip()[:64]), "success")
    return _answer()


def _answer() -> ResponseReturnValue:
    """With htmx it appears beside the button, and unsaved settings stay in their fields."""
    return render("vending/alerts/_answer.html") if is_htmx() else redirect(url_for(".edit"))
