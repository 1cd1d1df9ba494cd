"""Pages. Staff and a merchant's admins share those under /issuing, each within their own menu."""

from typing import Any

from flask import request
from sqlalchemy import select

from voucher_app.core.storage.database import db
from voucher_app.core.web.pages import render
from voucher_app.merchants.models import Merchant
from voucher_app.vouchers.access import acting_for, own_merchant_id


def render_for_issuer(template: str, /, **context: Any) -> str:
    area = "vendor" if own_merchant_id() else "staff"
    return render(f"vouchers/{template}.html", area=area, **context)


def chosen_merchant() -> Merchant | None:
    return acting_for(request.args.get("merchant_id", type=int))


def merchant_choices() -> list[tuple[int, str]]:
    """Empty for a merchant's admin, who has no choice."""
    if own_merchant_id():
        return []
    merchants = select(Merchant.id, Merchant.name).order_by(Merchant.name, Merchant.id)
    return [(merchant_id, name) for merchant_id, name in db.session.execute(merchants)]
