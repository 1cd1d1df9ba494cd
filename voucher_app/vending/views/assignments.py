"""The assignments list, taking a code back, and a code's own page."""

from urllib.parse import parse_qsl, urlsplit

from flask import Blueprint, get_template_attribute, redirect, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from voucher_app.accounts.access import staff_only
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.refusals import NotFound
from voucher_app.core.storage.counting import PER_PAGE
from voucher_app.core.storage.database import db, get
from voucher_app.core.web.pages import render
from voucher_app.core.web.paging import ListPage, page_number
from voucher_app.vending.holdings import history, listing
from voucher_app.vending.holdings.filters import Search
from voucher_app.vending.models import Batch, PoolCode, Product
from voucher_app.vending.stock import spoken, standing
from voucher_app.vending.views import exports
from voucher_app.vending.views.forms import product_choices

blueprint = Blueprint("assignments", __name__, url_prefix=STAFF_PREFIX)

MOST_UPLOADS_OFFERED = 100


@blueprint.get("/assignments")
@staff_only
def index() -> ResponseReturnValue:
    return _list(search := Search.from_query(request.args), _page_of(search))


def _page_of(search: Search) -> ListPage[listing.Holder]:
    number = page_number()
    holders, has_next = listing.holders(search, (number - 1) * PER_PAGE, PER_PAGE)
    return ListPage(holders, number, has_next)


def _list(search: Search, page: ListPage[listing.Holder]) -> str:
    return render(
        "vending/holdings/assignments.html",
        page=page,
        search=search,
        products=product_choices(),
        uploads=_upload_choices(search.upload_id),
        standings=standing.LABELS,
    )


def _upload_choices(chosen: int | None) -> list[tuple[int, str]]:
    stocked = select(Batch.id, Batch.source, Product.title).join(Batch.product)
    stocked = stocked.where(Batch.stocked_at.is_not(None))
    in_turn = stocked.order_by((Batch.id == (chosen or 0)).desc(), Batch.id.desc())
    found = db.session.execute(in_turn.limit(MOST_UPLOADS_OFFERED))
    return [(each.id, f"{each.id}: {each.title}, {each.source}"[:60].strip(", ")) for each in found]


@blueprint.get("/assignments/export.csv")
@staff_only
def export() -> ResponseReturnValue:
    search, whole = Search.from_query(request.args), request.args.get("history") == "1"
    return exports.assignments(search, history=whole)


def holder_afresh(buyer_id: int, outcome: str, list_url: str) -> ResponseReturnValue:
    """The buyer's block of the list, under the filters that the list was shown with."""
    search = Search.from_query(dict(parse_qsl(urlsplit(list_url).query)))
    [holder] = listing.with_codes([buyer_id], listing.listed_assignments(search))
    block = get_template_attribute("vending/parts.html", "holder_block")
    headers = {"HX-Retarget": f"#buyer-{buyer_id}", "HX-Reswap": "outerHTML"}
    return block(holder, list_url, outcome), headers


@blueprint.post("/assignments/find")
@staff_only
def find() -> ResponseReturnValue:
    """By POST, so that a code stays out of addresses and browser history, also a mistyped one."""
    search = Search.from_query(request.form.to_dict() | {"q": request.form.get("code", "")})
    if search.term and (found := spoken.find(search.term)):
        histories = [history.of(code) for code in found]
        return render("vending/holdings/code.html", histories=histories, typed=True)
    if search.term and not (page := _page_of(search)).items:
        return _list(search, page)
    return redirect(url_for(".index", **search.as_query()), 303)


@blueprint.get("/assignments/codes/<int:code_id>")
@staff_only
def code(code_id: int) -> ResponseReturnValue:
    found = get(PoolCode, code_id)
    if found.lot.batch.stocked_at is None:
        raise NotFound("That code's upload has not been confirmed.")
    return render("vending/holdings/code.html", histories=[history.of(found)], typed=False)
