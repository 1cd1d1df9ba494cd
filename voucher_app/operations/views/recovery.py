"""The page that leads from a restore back to selling."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.storage.pause import find_gap
from voucher_app.operations.recovery import resuming
from voucher_app.operations.views.forms import ResumeForm
from voucher_app.vending.stock.gap import risks

blueprint = Blueprint("recovery", __name__, url_prefix=STAFF_PREFIX)


@blueprint.route("/restore", methods=["GET", "POST"])
@admin_only
def after_restore() -> ResponseReturnValue:
    form = ResumeForm()
    if form.validate_on_submit():
        with form.showing_refusals():
            outcome = resuming.resume(current_actor(), form.reason.data or "", form.set_aside.data)
            flash(outcome, "success")
            return redirect(url_for("core.home"), 303)
    gap = find_gap()
    page = render_template(
        "operations/recovery/restore.html", form=form, gap=gap, risks=risks(gap) if gap else []
    )
    return page, form.http_status
