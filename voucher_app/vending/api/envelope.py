"""What these calls share: the envelope, pages and repeats. Refusals are the plain ones."""

from collections.abc import Callable
from typing import Any

from flask import request
from flask_smorest import Blueprint
from sqlalchemy import Select

from voucher_app.accounts.access import current_user
from voucher_app.core.web import idempotency
from voucher_app.core.web.api import refusals_of
from voucher_app.core.web.paging import paginate
from voucher_app.core.web.rules import View

api = Blueprint(
    "vending_api", __name__, url_prefix="/api/v1/vending", description="Exam vouchers, for staff"
)

Json = dict[str, Any]


def may_refuse(*further: int) -> Callable[[View], View]:
    return refusals_of(api, further)


def page_of(query: Select[*tuple[Any, ...]], asked: Json) -> Json:
    page = paginate(query, asked["page"], asked["per_page"])
    meta = {"page": page.number, "per_page": asked["per_page"], "has_next": page.has_next}
    return {"data": page.items, "meta": meta}


def attempt_at(retry: Json, given: Json) -> idempotency.Attempt | None:
    """A key is its account's own, and stands for one path and body."""
    return idempotency.attempt(f"vending:{current_user.id}", retry["key"], [request.path, given])
