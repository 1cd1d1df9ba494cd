"""How every reply of this API is wrapped: `data` for a success, `error` in two languages if not."""

from collections.abc import Callable
from typing import Any

from flask.typing import ResponseReturnValue
from flask_smorest import Blueprint
from marshmallow import Schema, fields
from sqlalchemy import Select

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.api import paging_fields
from voucher_app.core.web.errors import InvalidInput, answer_errors_with
from voucher_app.core.web.language import Phrase
from voucher_app.core.web.paging import paginate
from voucher_app.core.web.rules import View
from voucher_app.merchants.api.unrouted import answer_unrouted
from voucher_app.merchants.refusals import Bilingual

_BY_STATUS = {
    400: Phrase("A browser's call lacks its CSRF token.", "تعذّرت قراءة الطلب. تحقّق من صيغته."),
    401: Phrase("No valid API key was sent.", "سجّل الدخول أو أرسل مفتاح API صالحًا."),
    403: Phrase("This account may not do that.", "ليست لديك صلاحية لتنفيذ هذا الإجراء."),
    404: Phrase("There is no such row.", "العنصر المطلوب غير موجود."),
    413: Phrase("The body is over 1 MB.", "حجم الطلب أكبر من الحد المسموح به."),
    422: Phrase("Refused: `error.code` says why.", "بعض القيم المُدخلة غير صالحة."),
    429: Phrase("Too many attempts.", "محاولات كثيرة جدًا. انتظر دقيقة ثم حاول مرة أخرى."),
    503: Phrase("The database is not answering.", "الخدمة غير متاحة حاليًا. حاول بعد قليل."),
}
_OTHERWISE = "تعذّر إكمال الطلب."


class PlatformProblemSchema(Schema):
    code = fields.String(required=True, metadata={"example": "VALIDATION_FAILED"})
    message_en = fields.String(required=True)
    message_ar = fields.String(required=True)
    http_status = fields.Integer(required=True)
    problems = fields.Dict(
        fields.String(), fields.List(fields.String()), data_key="fields", required=True
    )


class PlatformErrorSchema(Schema):
    error = fields.Nested(PlatformProblemSchema, required=True)


class PagingSchema(Schema):
    page, per_page = paging_fields(200)


class PlatformPageSchema(Schema):
    page = fields.Integer(required=True)
    per_page = fields.Integer(required=True)
    has_next = fields.Boolean(required=True)


def in_both_languages(refusal: Refusal) -> Phrase:
    if isinstance(refusal, Bilingual):
        return refusal.phrase
    general = _BY_STATUS.get(refusal.status)
    return Phrase(refusal.message, general.ar if general else _OTHERWISE)


def _answer(refusal: Refusal) -> ResponseReturnValue:
    problems = {refusal.field: [refusal.message]} if refusal.field else {}
    if isinstance(refusal, InvalidInput):
        problems = refusal.fields
    invalid = problems or refusal.reason in ("unreadable_text", "too_deep")
    words = in_both_languages(refusal)
    error = {
        "code": "VALIDATION_FAILED" if invalid else refusal.reason.upper(),
        "message_en": words.en,
        "message_ar": words.ar,
        "http_status": refusal.status,
        "fields": refusal.fields if isinstance(refusal, Bilingual) else problems,
    }
    return {"error": error}, refusal.status


def cover_platform(blueprint: Blueprint) -> None:
    """Keep to this envelope also where no route matches."""
    answer_unrouted(blueprint, "/api/v1/platform", _answer)


def api_blueprint(name: str, prefix: str, description: str) -> Blueprint:
    blueprint = Blueprint(name, __name__, url_prefix=prefix, description=description)
    answer_errors_with(blueprint, _answer)
    return blueprint


def refuses(blueprint: Blueprint, *statuses: int) -> Callable[[View], View]:
    """Document a route's errors, beside those that any route can give."""

    def document(view: View) -> View:
        for status in (*statuses, 422, 503):
            describe = blueprint.alt_response(
                status, schema=PlatformErrorSchema, description=_BY_STATUS[status].en
            )
            view = describe(view)
        return view

    return document


def reply(name: str, data: type[Schema] | Schema, **beside: fields.Field[Any]) -> type[Schema]:
    """The schema of `{"data": …}`, under the name that the OpenAPI document gives it."""
    return Schema.from_dict({"data": fields.Nested(data, required=True), **beside}, name=name)


def paged_reply(name: str, item: type[Schema]) -> type[Schema]:
    return reply(name, item(many=True), meta=fields.Nested(PlatformPageSchema, required=True))


def one_page(query: Select[Any], page: int, per_page: int) -> dict[str, Any]:
    found = paginate(query, page, per_page)
    meta = {"page": page, "per_page": per_page, "has_next": found.has_next}
    return {"data": found.items, "meta": meta}
