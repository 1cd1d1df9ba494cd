"""The JSON calls for stock, orders and assigned codes."""

from typing import Any, Literal

from flask import request
from marshmallow import RAISE, Schema, fields
from sqlalchemy import select

from voucher_app.aa.settings import is_connected
from voucher_app.accounts.access import current_actor, current_user, figures_only, staff_only
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web import idempotency
from voucher_app.core.web.api import Envelope, JsonApi, RetryKey, one_page, reply_of
from voucher_app.sheets.dates import Dates
from voucher_app.vending.api import schemas
from voucher_app.vending.holdings import revoking
from voucher_app.vending.imports import from_programs
from voucher_app.vending.models import LIVE, Assignment, Product
from voucher_app.vending.orders import states
from voucher_app.vending.products import editing
from voucher_app.vending.reports import books
from voucher_app.vending.reports.periods import Period
from voucher_app.vending.shops import listing, selling
from voucher_app.vending.stock import costs, pool, standing
from voucher_app.vending.syncs import syncing

api = JsonApi("vending_api", "/api/v1/vending", "Exam vouchers, for staff", Envelope())

Json = dict[str, Any]
_TAKEN_BACK = schemas.one(schemas.TakenBack)


def attempt_at(retry: Json, given: Json) -> idempotency.Attempt | None:
    """A key is its account's own, and stands for one path and body."""
    return idempotency.attempt(f"vending:{current_user.id}", retry["key"], [request.path, given])


@api.get("/assignments")
@staff_only
@api.arguments(schemas.Filters, location="query", unknown=None)
@api.answers(200, schemas.paged(schemas.AssignedCode), 404)
def list_assignments(asked: Json) -> Json:
    """List the codes that have been given out, oldest first. The audit log notes it"""
    page = one_page(listing.assignments(asked), asked["page"], asked["per_page"])
    page["data"] = [listing.described(each) for each in standing.of_all(page["data"])]
    if shown := [each["id"] for each in page["data"] if each["code"]]:
        with transaction():
            audit.record(current_actor(), "codes.read", count=len(shown), assignment_ids=shown)
    return page


@api.post("/assignments/<int:id>/recycle")
@staff_only
@api.arguments(schemas.Recycling, required=False)
@api.arguments(RetryKey, location="headers")
@api.answers(200, _TAKEN_BACK, 404, 409)
def recycle(given: Json, retry: Json, id: int) -> Json:
    """Take a code back, and return it to the pool

    One that is `known` is refused as `code_known`, unless `confirmed_unused` is true.
    """
    return _take_back("recycle", id, given, retry)


@api.post("/assignments/<int:id>/archive")
@staff_only
@api.arguments(schemas.TakingBack, required=False)
@api.arguments(RetryKey, location="headers")
@api.answers(200, _TAKEN_BACK, 404, 409)
def archive(given: Json, retry: Json, id: int) -> Json:
    """Take a code back for good"""
    return _take_back("archive", id, given, retry)


@api.post("/assignments/<int:id>/replace")
@staff_only
@api.arguments(schemas.Replacing, required=False)
@api.arguments(RetryKey, location="headers")
@api.answers(200, _TAKEN_BACK, 404, 409)
def replace(given: Json, retry: Json, id: int) -> Json:
    """Archive a code, and give its buyer another as soon as the pool has one

    One that is `used` is refused as `code_used`, unless `even_if_spent` is true.
    """
    return _take_back("replace", id, given, retry)


def _take_back(
    action: revoking.Ending | Literal["replace"], assignment_id: int, given: Json, retry: Json
) -> Json:
    actor = current_actor()

    def act() -> Json:
        if action == "replace":
            terms = revoking.ReplacementTerms(
                **{key: given[key] for key in given.keys() - {"reason"}}
            )
            message = revoking.replace_one(actor, assignment_id, given["reason"], terms)
        else:
            message = revoking.end(actor, assignment_id, action, **given)
        ended = get(Assignment, assignment_id)
        new = db.session.scalar(select(Assignment).filter_by(claim_id=ended.claim_id).where(LIVE))
        said = {"id": ended.id, "state": listing.state_of(standing.of(ended)), "message": message}
        return said | {"replacement": new and new.id}

    said = idempotency.once(attempt_at(retry, given), act)
    return {"data": said | {"replacement": said["replacement"] and _read(said["replacement"])}}


def _read(assignment_id: int) -> Json:
    """Afresh for each repeat, by when the code may be somebody else's."""
    with transaction():
        pool.lock_pools()
        new = get(Assignment, assignment_id)
        if new.recycled_at:
            return {"id": new.id, "code": None}
        selling.note_shown(current_actor(), new.buyer, [new.id])
        return {"id": new.id, "code": new.code.code}


@api.get("/orders")
@staff_only
@api.arguments(schemas.Filters, location="query", unknown=None)
@api.answers(200, schemas.paged(schemas.LedgerOrder), 404)
def list_orders(asked: Json) -> Json:
    """List the order ledger, oldest first: an entry for each order and pool"""
    page = one_page(listing.orders(asked), asked["page"], asked["per_page"])
    found = states.of(page["data"])
    page["data"] = [each.described() | listing.buyer(each.order.buyer) for each in found]
    return page


@api.put("/stores/<store>/orders/<path:reference>")
@staff_only
@api.arguments(schemas.SoldOrder)
@api.answers(200, schemas.one(schemas.Sale), 404)
def put_order(given: Json, store: str, reference: str) -> Json:
    """Enter another shop's order as it now stands, and get its codes

    A repeat gives nothing more, and a higher quantity gives the difference. A lower one is a
    question for staff, and so is a rise after a fall.
    """
    lines = [(line["serno"], line["quantity"]) for line in given["lines"]]
    sold = selling.sell(current_actor(), store, reference, given["email"], given["name"], lines)
    return {"data": sold}


@api.post("/buyers/<ams_id>/sync")
@staff_only
@api.arguments(RetryKey, location="headers")
@api.answers(202, schemas.one(schemas.AskedSync), 404, 409)
def sync_buyer(retry: Json, ams_id: str) -> Json:
    """Have one buyer's purchases read from the store, in the background"""
    if not is_connected():
        raise Refusal(
            "no_store", "This site is connected to no store that it could ask.", status=409
        )

    def ask() -> Json:
        sync = syncing.ask_for(current_actor(), ams_id, "staff")
        return {"id": sync.id, "ams_id": sync.buyer.ams_id}

    return {"data": idempotency.once(attempt_at(retry, {}), ask)}


@api.get("/products")
@staff_only
@api.arguments(schemas.Paging, location="query", unknown=None)
@api.answers(200, schemas.paged(schemas.PoolProduct))
def list_products(asked: Json) -> Json:
    """List the products, with their stock"""
    page = one_page(select(Product).order_by(Product.id), asked["page"], asked["per_page"])
    available, waiting = pool.available_by_product(), pool.waiting_by_product()
    page["data"] = [
        {"serno": each.serno, "title": each.title, "active": each.active}
        | {"available": available[each.id], "waiting": waiting[each.id]}
        for each in page["data"]
    ]
    return page


@api.post("/products/<path:serno>/codes")
@staff_only
@api.arguments(schemas.NewCodes)
@api.arguments(RetryKey, location="headers")
@api.answers(201, schemas.one(schemas.StockedCodes), 404, 409)
def stock_codes(given: Json, retry: Json, serno: str) -> Json:
    """Add codes to a product's pool: all of them, or none"""
    product, dates = editing.by_serno(serno), Dates(given["expires_on"], given["last_exam_on"])
    attempt = attempt_at(retry, given)
    bought = costs.Bought.typed(*map(given.get, costs.TYPED))
    reply = from_programs.stock(
        current_actor(),
        product,
        given["codes"],
        dates,
        attempt,
        bought,
        given.get("loaded_before", ""),
    )
    return {"data": reply}


class Days(Schema):
    class Meta:
        unknown = RAISE  # a misspelt day must not give another period's figures

    first = fields.Date(
        data_key="from",
        load_default=None,
        metadata={"description": "By default, the month's first."},
    )
    last = fields.Date(
        data_key="to",
        load_default=None,
        metadata={"description": "It counts too. By default, today."},
    )


def _by(keys: str, values: fields.Field[Any], what: str) -> fields.Dict:
    about = {"description": f"{what}, by {keys}."}
    return fields.Dict(fields.String(), values, required=True, metadata=about)


StockLine = Schema.from_dict(
    {
        **{name: fields.String(required=True) for name in ("serno", "title")},
        **{name: fields.Integer(required=True) for name in books.FIGURES},
        "closing_value": _by("currency", fields.String(), "What the closing stock cost"),
        "values": _by("figure", fields.Dict(fields.String(), fields.String()), "The same of each"),
        "without_cost": _by("figure", fields.Integer(), "The codes that no value includes"),
    },
    name="StockLine",
)


@api.get("/reports/stock")
@figures_only
@api.arguments(Days, location="query", unknown=None)
@api.answers(200, reply_of("StockReport", StockLine(many=True)))
def stock_report(asked: Json) -> Json:
    """Report each product's stock in a period, in codes and in money"""
    return {"data": [line.described() for line in books.stock(Period.of(**asked))]}
