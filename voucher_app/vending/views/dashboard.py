"""The staff's first page."""

from dataclasses import dataclass

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select
from sqlalchemy.orm import joinedload

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import staff_only
from voucher_app.accounts.models import User
from voucher_app.core import features
from voucher_app.core.mail import outgoing
from voucher_app.core.storage.database import db
from voucher_app.core.web.pages import render
from voucher_app.vending.alerts.history import last_alert
from voucher_app.vending.models import Batch
from voucher_app.vending.stock import figures
from voucher_app.vending.views import exports

blueprint = Blueprint("dashboard", __name__, url_prefix=features.STAFF_PREFIX)

UPLOADS_SHOWN = 10


@dataclass(frozen=True)
class Step:
    title: str
    detail: str
    done: bool
    url: str | None = None


@blueprint.get("")
@staff_only
def index() -> ResponseReturnValue:
    stocks = figures.of_all_products()
    uploads = db.session.execute(
        select(Batch, User)
        .outerjoin(User, User.id == Batch.created_by)
        .where(Batch.stocked_at.is_not(None))
        .options(joinedload(Batch.product))
        .order_by(Batch.stocked_at.desc(), Batch.id.desc())
        .limit(UPLOADS_SHOWN)
    ).all()
    return render(
        "vending/stock/dashboard.html",
        stocks=stocks,
        uploads=uploads,
        checklist=[] if uploads else _checklist(has_product=bool(stocks)),
        attention=features.attention(),
        last_alert=last_alert(),
    )


@blueprint.get("/stock.csv")
@staff_only
def export() -> ResponseReturnValue:
    return exports.stock_figures()


def _checklist(*, has_product: bool) -> list[Step]:
    return [
        Step(
            "Connect the store",
            "Whoever runs the server enters Association Anywhere's address and vendor login.",
            done=is_connected(),
        ),
        Step(
            "Connect a mail server",
            "Buyers get their codes by mail, and you get the low-stock alerts.",
            done=outgoing.is_set_up(),
        ),
        Step(
            "Add a product",
            "One for each exam voucher that the store sells.",
            done=has_product,
            url=url_for("products.new"),
        ),
        Step(
            "Upload codes",
            "From the supplier's spreadsheet. This page then shows your stock.",
            done=False,
            url=f"{features.STAFF_PREFIX}/upload" if has_product else None,
        ),
    ]
