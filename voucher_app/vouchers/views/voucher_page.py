"""`/voucher`: what a voucher's holder shows at the till. It spends nothing."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db
from voucher_app.core.web.rules import public
from voucher_app.merchants.models import Branch
from voucher_app.vouchers.cashout.redeeming import find_payout
from voucher_app.vouchers.issuing import alerts, codes
from voucher_app.vouchers.models import Kind
from voucher_app.vouchers.views.guesses import find_voucher, refusing, typed_code

blueprint = Blueprint("voucher_page", __name__)


@blueprint.get("/voucher")
@public
def show() -> ResponseReturnValue:
    if not typed_code():
        return render_template("vouchers/holder/code.html")
    try:
        voucher = find_voucher()
    except Refusal as refusal:
        page = render_template("vouchers/holder/code.html", code=typed_code(), refusal=refusal)
        return refusing(page, refusal)
    is_cash = voucher.kind == Kind.CASH
    branches = select(Branch.name).filter_by(merchant_id=voucher.merchant_id, closed_at=None)
    return render_template(
        "vouchers/holder/voucher.html",
        voucher=voucher,
        groups=codes.in_groups(voucher.code),
        scanned=codes.cash_link(voucher.code) if is_cash else voucher.code,
        stopped=alerts.is_stopped(voucher.batch),
        payout=find_payout(voucher.id) if is_cash else None,
        branches=[] if is_cash else db.session.scalars(branches.order_by(Branch.name)).all(),
    )
