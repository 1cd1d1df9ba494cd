"""/vendor/till: the till in a browser."""

from contextlib import suppress
from dataclasses import dataclass

from flask import Blueprint, request, session
from flask.typing import ResponseReturnValue

from voucher_app.accounts.access import current_user
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import get
from voucher_app.core.web.language import Phrase, request_language
from voucher_app.core.web.pages import render
from voucher_app.merchants.access import member_only
from voucher_app.merchants.businesses.branches import open_branches
from voucher_app.vouchers import refusals
from voucher_app.vouchers.issuing.listing import status_of
from voucher_app.vouchers.models import Voucher
from voucher_app.vouchers.till import counter, receipts, words
from voucher_app.vouchers.till.cashier import Cashier, signed_in_as

blueprint = Blueprint("till", __name__)

# Green is kept for the one result on which the cashier hands over the goods.
_TONES = {"redeemed": "success", "valid": "info", "verified": "info"}
_TONES |= dict.fromkeys(("not_ready", "created", "processing", "branch_id_required"), "warning")
_OF_A_KNOWN_VOUCHER = (refusals.AlreadyRedeemed, refusals.VoucherExpired, refusals.Cancelled)


@dataclass(frozen=True)
class Result:
    name: str
    detail: Phrase
    voucher: Voucher | None = None
    status: int = 200

    @property
    def tone(self) -> str:
        return _TONES.get(self.name, "error")

    @property
    def headline(self) -> Phrase:
        return words.HEADLINES.get(self.name, words.NOT_ACCEPTED)


@blueprint.route("/vendor/till", methods=["GET", "POST"])
@member_only
def till() -> ResponseReturnValue:
    cashier = signed_in_as(current_user.id)
    result = _serve(cashier) if request.method == "POST" else None
    shown = [result.voucher] if result and result.voucher else []
    language = request_language()
    page = render(
        "vouchers/till/till.html",
        fragment="result",
        area="vendor",
        lang=language,
        say={name: phrase[language] for name, phrase in words.LABELS.items()},
        cashier=cashier,
        branches=[]
        if cashier.own_branch
        else [(b.id, b.name) for b in open_branches(cashier.merchant_id)],
        chosen_branch=session.get("till_branch"),
        result=result,
        people=receipts.cashiers_of(shown, cashier.merchant_id),
    )
    return page, result.status if result else 200


def _serve(cashier: Cashier) -> Result:
    text = request.form.get("code_or_link", "")
    try:
        if action := {"check": counter.check, "verify": counter.verify}.get(
            request.form.get("action", "")
        ):
            voucher = action(cashier, text)
            return Result(status_of(voucher).lower(), words.about(voucher), voucher)
        branch_id = request.form.get("branch_id", type=int)
        receipt = counter.redeem(cashier, text, branch_id)
    except Refusal as refusal:
        known = None
        if isinstance(refusal, _OF_A_KNOWN_VOUCHER):
            with suppress(Refusal):
                known = counter.find_own(cashier, text)
        return Result(refusal.reason, words.phrase_of(refusal), known, refusal.status)
    session["till_branch"] = receipt["voucher"]["used_branch"]["id"]
    redeemed = get(Voucher, receipt["voucher"]["id"])
    return Result("redeemed", words.REDEEMED, redeemed)
