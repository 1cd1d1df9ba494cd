"""How these calls refuse, and how the OpenAPI document says so."""

from collections.abc import Callable

from flask.typing import ResponseReturnValue
from flask_smorest import Blueprint

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.api import ErrorSchema
from voucher_app.core.web.errors import answer_errors_with, plain_answer
from voucher_app.core.web.rules import View
from voucher_app.passes.api.schemas import Denial, NewPass
from voucher_app.passes.bundles.asking import PassRequired
from voucher_app.passes.bundles.granting import CapReached
from voucher_app.passes.tokens.charging import NotEntitled, TokensExhausted

api = Blueprint(
    "passes_api", __name__, url_prefix="/api/v1", description="Passes, bundles and tokens"
)

_ALWAYS = (400, 401, 403, 413, 422, 503)
_MEANINGS = {
    400: "The JSON is broken, or a browser's call lacks its CSRF token.",
    401: "No valid key or sign-in.",
    403: "Refused.",
    404: "There is no such thing.",
    409: "It cannot be done in the present state.",
    413: "The body is over 1 MB.",
    422: "A value is missing or wrong; `fields` names it.",
    429: "A limit was reached; see Retry-After.",
    503: "Paused after a restore, or the database is away.",
}
_KEYS = {name: field.data_key for name, field in NewPass().fields.items()}


def may_refuse(*further: int) -> Callable[[View], View]:
    """Documents the statuses that any call can have, and these as well."""

    def document(view: View) -> View:
        for status in sorted({*_ALWAYS, *further}):
            schema = Denial if status == 403 else ErrorSchema
            view = api.alt_response(status, schema=schema, description=_MEANINGS[status])(view)
        return view

    return document


def _answer(refusal: Refusal) -> ResponseReturnValue:
    if isinstance(refusal, CapReached | PassRequired):
        return {"status": refusal.reason}, 403
    if isinstance(refusal, TokensExhausted):
        return {"error": refusal.reason, "tokensRemaining": refusal.remaining}, 403
    if isinstance(refusal, NotEntitled):
        return {"error": refusal.reason}, 403
    refusal.field = _KEYS.get(refusal.field or "", refusal.field)
    return plain_answer(refusal)


answer_errors_with(api, _answer)
