"""The Reports page: stock, sales and use for any period, and the rows behind each figure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from flask import Blueprint, Response, abort, make_response, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.aa.settings import is_connected, serno_heading
from voucher_app.accounts.access import current_actor, current_user, figures_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.money import Money
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web.downloads import download
from voucher_app.core.web.pages import render
from voucher_app.core.web.paging import paginate
from voucher_app.core.web.settings_page import Editable, Section, address_lines
from voucher_app.vending.attention import buyer_name
from voucher_app.vending.models import Assignment, Product
from voucher_app.vending.orders import states
from voucher_app.vending.orders.models import Order
from voucher_app.vending.reports import books, monthly, periods, sales
from voucher_app.vending.reports.periods import Period
from voucher_app.vending.views import exports
from voucher_app.vending.views.forms import product_choices

blueprint = Blueprint("reports", __name__, url_prefix=f"{STAFF_PREFIX}/reports")

ROWS_A_PAGE = 100


SETTINGS = Section(
    "Reports",
    {
        "report_recipients": Editable(
            monthly.RECIPIENTS,
            address_lines(
                "Mail last month's report to", "It goes out on the first, and names no buyer."
            ),
            on_change=monthly.begin_next_month,
        )
    },
    order=27,
)


@dataclass(frozen=True)
class Scope:
    """The period and the product in the page's address, which its links carry on."""

    period: Period
    product_id: int | None
    fault: str = ""

    def url(self, endpoint: str = "", period: Period | None = None, **more: Any) -> str:
        period = period or self.period
        kept: dict[str, Any] = {"from": period.first, "to": period.last, "product": self.product_id}
        return url_for(endpoint or str(request.endpoint), **kept | more)

    def within(self, month: date) -> Period:
        last = date.fromordinal(periods.month_start(month, 1).toordinal() - 1)
        return Period(max(month, self.period.first), min(last, self.period.last))

    def download(self, name: str, header: list[str], rows: Iterable[Sequence[object]]) -> Response:
        return download(f"{name}-{self.period.first}-to-{self.period.last}", header, rows)

    def page(self, name: str, **context: Any) -> str:
        context |= {"asked": self, "presets": periods.presets(), "products": product_choices()}
        return render(f"vending/reports/{name}.html", **context)


def _asked() -> Scope:
    product_id = request.args.get("product", type=int)
    product_id = get(Product, product_id).id if product_id else None
    try:
        return Scope(Period.of(_day("from"), _day("to")), product_id)
    except Refusal as refusal:
        asked = Scope(Period.of(None, None), product_id, refusal.message)
        abort(make_response(asked.page("layout"), 400))


def _day(name: str) -> date | None:
    try:
        return date.fromisoformat(request.args[name]) if request.args.get(name) else None
    except ValueError:
        raise Refusal("bad_date", "Write a date as 2027-06-30.", field=name) from None


def _decimal(money: Money | None, times: int = 1) -> Decimal | None:
    return Decimal(money.decimal) * times if money else None


@blueprint.get("")
@figures_only
def stock() -> ResponseReturnValue:
    asked = _asked()
    lines = [
        line for line in books.stock(asked.period) if asked.product_id in (None, line.product.id)
    ]
    if "format" not in request.args:
        note = books.inexact_note(asked.period)
        return asked.page("stock", lines=lines, outgoing=books.OUTGOING, note=note)
    worths = [(line.product, *figure) for line in lines for figure in line.figures.items()]
    currencies = sorted({each.currency for *_, worth in worths for each in worth.money})
    header = ["Product", serno_heading(), "Figure", "Codes", "With no cost", *currencies]
    rows = [
        [
            *(product.title, product.serno, name, worth.codes, worth.uncosted),
            *(Decimal(worth.decimals.get(currency, 0)) for currency in currencies),
        ]
        for product, name, worth in worths
    ]
    return asked.download("stock", header, rows)


@blueprint.get("/movements")
@figures_only
def movements() -> ResponseReturnValue:
    asked, figure = _asked(), request.args.get("figure", "")
    if figure not in books.FIGURES or not asked.product_id:
        raise NotFound("The stock report has no such figure.")
    product = get(Product, asked.product_id)
    query = books.rows_behind(figure, product, asked.period)
    if "format" not in request.args:
        page = paginate(query, per_page=ROWS_A_PAGE)
        return asked.page("movements", page=page, figure=figure, product=product, money=Money)
    header = ["Day", "Product", "Figure", "Upload", "Supplier", "Reference", "Last day", "Codes"]
    rows = [
        [
            *(day, product.title, figure, batch.id, batch.supplier, batch.reference, lot.ends_on),
            *(int(codes), _decimal(lot.cost), _decimal(lot.cost, int(codes)), lot.currency),
        ]
        for day, lot, batch, codes in db.session.execute(query)
    ]
    return asked.download(figure, [*header, "Unit cost", "Value", "Currency"], rows)


@blueprint.get("/sales", endpoint="sales")
@figures_only
def sales_report() -> ResponseReturnValue:
    asked, named = _asked(), current_user.is_staff
    query = sales.orders(asked.period, asked.product_id, request.args.get("shop"))
    if "format" not in request.args:
        page = paginate(query, per_page=ROWS_A_PAGE)
        totals = sales.totals(asked.period, asked.product_id)
        context = {"totals": totals, "sales": sales, "buyer_name": buyer_name}
        return asked.page("sales", page=page, orders=states.of(page.items), **context)
    if named:
        with transaction():
            audit.record(current_actor(), "sales.exported")
    of_buyer = {"Buyer": "name", "E-mail": "email"} if named else {}
    of_buyer |= {"AMS ID": "ams_id"} if named and is_connected() else {}
    header = ["Day", "Shop", "Order", "Product", serno_heading(), *of_buyer]
    header += ["Units", "Filled", "Waiting", "Held", "Closed", "Status", "Outcome"]

    def row(state: states.OrderState) -> list[object]:
        order, buyer = state.order, state.order.buyer
        return [
            *(sales.day_of(order), order.store or "AA", order.order_serno, order.product.title),
            *(order.product.serno, *(getattr(buyer, each) for each in of_buyer.values())),
            *(order.quantity, state.filled, *map(state.count, ("waiting", "held", "closed"))),
            *(state.status, sales.outcome(state)),
        ]

    chunks = exports.chunks(query, Order.id)
    return asked.download("sales", header, (row(s) for some in chunks for s in states.of(some)))


@blueprint.get("/use")
@figures_only
def use() -> ResponseReturnValue:
    asked = _asked()
    months = sales.use(asked.period, asked.product_id)
    if "format" not in request.args:
        return asked.page("use", months=months, uses=sales.USES)
    rows = [[day, n.total(), *(n[name] for name in sales.USES)] for day, n in months.items()]
    return asked.download("use", ["Month", "Sold", *sales.USES.values()], rows)


@blueprint.get("/use/codes")
@figures_only
def codes_sold() -> ResponseReturnValue:
    asked, which = _asked(), request.args.get("use")
    if which not in (None, *sales.USES):
        raise NotFound("The report of use has no such figure.")
    query = sales.codes_sold(asked.period, asked.product_id, which)
    if "format" not in request.args:
        page = paginate(query, per_page=ROWS_A_PAGE)
        return asked.page("codes_sold", page=page, uses=sales.USES, which=which)
    rows = (
        [row.sold_at, row.title, row.order_serno, row.Lot.ends_on, sales.USES[row.use]]
        for some in exports.chunks(query, Assignment.id)
        for row in some
    )
    return asked.download("codes-sold", ["Sold", "Product", "Order", "Last day", "Use"], rows)
