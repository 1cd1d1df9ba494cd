"""The public pages: the code, the holder's details, a confirmation, and the payout's status.

The steps keep nothing on the server: each form carries the ones before it.
"""

import secrets

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from voucher_app.accounts.access import current_actor, public
from voucher_app.core.metrics import tally
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import pause
from voucher_app.core.storage.database import db
from voucher_app.core.web.once import repeatable
from voucher_app.core.web.pages import is_htmx, render
from voucher_app.core.web.requests import client_address
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers.cashout import paying, redeeming
from voucher_app.vouchers.cashout.models import Payout
from voucher_app.vouchers.models import Kind, Voucher
from voucher_app.vouchers.redeeming import spending
from voucher_app.vouchers.refusals import InvalidCode, NotReady, UnknownCode
from voucher_app.vouchers.views.cashout_forms import RedeemerForm, redeemer_form

blueprint = Blueprint("cashout", __name__, url_prefix="/redeem")

GUESSES = Throttle("cash-out-guesses", "15/minute")


@blueprint.route("", methods=["GET", "POST"], strict_slashes=False)
@public
def start() -> ResponseReturnValue:
    """A link only looks, since mail scanners follow links."""
    if request.method == "GET" and not _typed_code():
        return render_template("vouchers/cashout/code.html")
    voucher = _find_voucher()
    return _ask_details(voucher, redeemer_form(voucher.batch), early=_is_early(voucher))


@blueprint.post("/details")
@public
def details() -> ResponseReturnValue:
    voucher = _find_voucher()
    form, early = redeemer_form(voucher.batch), _is_early(voucher)
    retried_blank = "retry" in request.form and form.is_blank
    if early or retried_blank or not form.validate():
        return _ask_details(voucher, form, early=early)
    submission = secrets.token_urlsafe(16)
    return _step("confirm", voucher, form, submission=submission)


@blueprint.post("/confirm")
@public
@repeatable
def confirm() -> ResponseReturnValue:
    voucher = _find_voucher()
    form, submission = redeemer_form(voucher.batch), request.form.get("submission", "")[:40]
    if not form.validate():
        return _ask_details(voucher, form, early=_is_early(voucher))
    try:
        payout = redeeming.cash_out(voucher.id, form.redeemer(submission), current_actor())
    except NotReady:
        return _ask_details(voucher, form, early=True)
    tally("cash_outs", result="redeemed")
    return redirect(url_for(".status", reference=payout.reference), 303)


@blueprint.get("/details")
@blueprint.get("/confirm")
@public
def start_again() -> ResponseReturnValue:
    """Where a reopened tab lands."""
    return redirect(url_for(".start"))


@blueprint.get("/status/<reference>")
@public
def status(reference: str) -> ResponseReturnValue:
    payout = db.session.scalar(select(Payout).filter_by(reference=reference))
    if payout is None:
        raise NotFound("No payout has that transaction id.")
    stage = f"{payout.state}.{payout.paypal_status}"
    if is_htmx() and request.args.get("seen") == stage:
        return "", 204  # nothing to swap, so nothing for a screen reader to repeat
    return render("vouchers/cashout/status.html", fragment="status", payout=payout, stage=stage)


@blueprint.errorhandler(Refusal)
def back_to_the_code(refusal: Refusal) -> ResponseReturnValue:
    db.session.rollback()
    if request.endpoint != "cashout.status":
        tally("cash_outs", result=refusal.reason)
    page = render_template("vouchers/cashout/code.html", code=_typed_code(), refusal=refusal)
    return _refusing(page, refusal)


def _typed_code() -> str:
    return request.values.get("code") or request.values.get("voucher") or ""


def _find_voucher() -> Voucher:
    GUESSES.check(client_address())
    try:
        voucher = spending.find(_typed_code())
        if voucher.unsold:
            raise UnknownCode
    except (InvalidCode, UnknownCode):
        GUESSES.hit(client_address())
        raise
    return voucher


def _is_early(voucher: Voucher) -> bool:
    """Raises if waiting would not help."""
    pause.require_running()
    try:
        spending.check(voucher, Kind.CASH)
    except NotReady:
        return True
    return False


def _ask_details(voucher: Voucher, form: RedeemerForm, *, early: bool) -> ResponseReturnValue:
    page = _step("details", voucher, form, early=early)
    return _refusing(page, NotReady()) if early else (page, form.http_status)


def _refusing(page: str, refusal: Refusal) -> ResponseReturnValue:
    headers = {"Retry-After": str(refusal.retry_after)} if refusal.retry_after else {}
    return page, refusal.status, headers


def _step(name: str, voucher: Voucher, form: RedeemerForm, **context: object) -> str:
    through_paypal = paying.find_paypal() is not None
    return render_template(
        f"vouchers/cashout/{name}.html",
        voucher=voucher,
        form=form,
        through_paypal=through_paypal,
        **context,
    )
