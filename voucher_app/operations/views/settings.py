"""The Settings page. Each feature adds its sections."""

from flask import Blueprint, flash, redirect, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.accounts.people.recipients import urgent_recipients
from voucher_app.core.features import STAFF_PREFIX, installed
from voucher_app.core.mail import outgoing, smtp
from voucher_app.core.web.forms import flashing_refusals
from voucher_app.core.web.pages import render
from voucher_app.core.web.settings_page import answer_beside_button
from voucher_app.operations.site import configuring
from voucher_app.operations.views.settings_form import cards, settings_form

blueprint = Blueprint("settings", __name__, url_prefix=f"{STAFF_PREFIX}/settings")


@blueprint.route("", methods=["GET", "POST"])
@admin_only
def edit() -> ResponseReturnValue:
    form = settings_form()
    if form.validate_on_submit():
        configuring.save(current_actor(), form.values())
        flash("The settings were saved.", "success")
        return redirect(url_for(".edit"))
    form.sender.description = f"Of all the site's mail. Empty means {smtp.default_sender()}."
    panels = (each for feature in installed(only_on=True) for each in feature.panels if each.when())
    page = render(
        "operations/site/settings.html",
        form=form,
        cards=cards(),
        panels=sorted(panels, key=lambda panel: panel.order),
        recipients=urgent_recipients(),
        has_mail=outgoing.is_set_up(),
    )
    return page, form.http_status


@blueprint.post("/test-mail")
@admin_only
def test_mail() -> ResponseReturnValue:
    with flashing_refusals():
        flash(configuring.send_test_mail(), "success")
    return answer_beside_button()
