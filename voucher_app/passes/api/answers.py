"""How these calls refuse, and how the OpenAPI document says so."""

from collections.abc import Callable

from flask.typing import ResponseReturnValue
from flask_smorest import Blueprint

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.api import refusals_of
from voucher_app.core.web.errors import answer_errors_with, plain_answer
from voucher_app.core.web.rules import View
from voucher_app.passes.api.schemas import Denial, NewPass
from voucher_app.passes.bundles.asking import PassRequired
from voucher_app.passes.bundles.granting import CapReached
from voucher_app.passes.tokens.charging import NotEntitled, TokensExhausted

api = Blueprint(
    "passes_api", __name__, url_prefix="/api/v1", description="Passes, bundles and tokens"
)

_KEYS = {name: field.data_key for name, field in NewPass().fields.items()}


def may_refuse(*further: int) -> Callable[[View], View]:
    return refusals_of(api, further, denial=Denial)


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
