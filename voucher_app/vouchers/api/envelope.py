"""Every reply is {"success", "message", "detail", "data", "meta"}, a refusal's too."""

from collections.abc import Callable
from typing import Any

from flask import Response, jsonify
from flask_smorest import Blueprint
from marshmallow import EXCLUDE, Schema, fields

from voucher_app.core.refusals import Refusal
from voucher_app.core.web import idempotency
from voucher_app.core.web.errors import InvalidInput, answer_errors_with
from voucher_app.core.web.language import Phrase, request_language
from voucher_app.core.web.paging import Page
from voucher_app.core.web.rules import View
from voucher_app.merchants.api.unrouted import answer_unrouted
from voucher_app.vouchers.refusals import InvalidCode
from voucher_app.vouchers.till.words import phrase_of

_MESSAGES = {401: "auth.unauthenticated", 403: "auth.forbidden", 429: "rate_limited"}
_MEANINGS = {
    400: "A browser's call lacks its CSRF token.",
    401: "`auth.unauthenticated`: no valid key.",
    403: "`auth.forbidden`: another brand's voucher or branch, or not for this role.",
    404: "`vendor.vouchers.not_found`",
    409: "Not possible yet, or any more. `vendor.vouchers.not_ready` comes with `Retry-After`.",
    413: "The body is over a megabyte.",
    422: "Refused: `message` says why, and `meta.fields` names any field at fault.",
    429: "`rate_limited`, with `Retry-After`.",
    503: "The site is paused after a restore, or its database is away.",
}
IDEMPOTENCY_KEY = {
    "in": "header",
    "name": idempotency.HEADER,
    "description": "Repeat a call with the same key to get its first answer again.",
    "schema": {"type": "string", "maxLength": idempotency.LONGEST_KEY},
}


class Lenient(Schema):
    class Meta:
        unknown = EXCLUDE


class VendorReply(Schema):
    success = fields.Boolean(required=True)
    message = fields.String(required=True, metadata={"description": "A stable key."})
    detail = fields.String(required=True, metadata={"description": "By Accept-Language."})
    data = fields.Raw(required=True, allow_none=True)
    meta = fields.Dict(required=True)


def vendor_api(name: str, prefix: str, description: str) -> Blueprint:
    address = f"/api/v1/vendor/{prefix}"
    blueprint = Blueprint(name, __name__, url_prefix=address, description=description)
    answer_errors_with(blueprint, _refused)
    answer_unrouted(blueprint, address, _refused)
    return blueprint


def holding(data: fields.Field[Any], name: str) -> type[Schema]:
    """The envelope around `data`, for the OpenAPI document."""
    data.required = True
    return type(name, (VendorReply,), {"data": data})


def answers(
    blueprint: Blueprint, status: int, success: Any, *refusals: int, content_type: str | None = None
) -> Callable[[View], View]:
    """Documents a route's success, and every status with which it can refuse."""

    def document(view: View) -> View:
        # Each decorator wraps what it is given, so they are given a stand-in for the view.
        def described() -> None: ...

        described = blueprint.alt_response(status, schema=success, content_type=content_type)(
            described
        )
        for code in sorted({400, 401, 403, 413, 422, 429, 503, *refusals}):
            refusal = blueprint.alt_response(code, schema=VendorReply, description=_MEANINGS[code])
            described = refusal(described)
        view.__dict__["_apidoc"] = described.__dict__["_apidoc"]
        return view

    return document


def reply(
    message: str, detail: Phrase, data: Any, meta: dict[str, Any] | None = None, status: int = 200
) -> Response:
    response = jsonify(
        success=status < 400,
        message=message,
        detail=detail[request_language()],
        data=data,
        meta=meta or {},
    )
    response.status_code = status
    return response


def paging(page: Page[Any], per_page: int) -> dict[str, Any]:
    return {"page": page.number, "per_page": per_page, "has_next": page.has_next}


def _refused(refusal: Refusal) -> Response:
    problems = {refusal.field: [refusal.message]} if refusal.field else {}
    if isinstance(refusal, InvalidInput):
        problems = refusal.fields
        if "code_or_link" in problems:
            refusal = InvalidCode()
    message = _MESSAGES.get(refusal.status) or f"vendor.vouchers.{refusal.reason}"
    meta = {"fields": problems} if problems else None
    return reply(message, phrase_of(refusal), None, meta, refusal.status)
