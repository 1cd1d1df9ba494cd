from typing import Any

from voucher_app.core.requests import client_address
from voucher_app.core.rules import public
from voucher_app.merchants.activation.applying import apply
from voucher_app.merchants.api import envelope
from voucher_app.merchants.api.replies import ReceiptSchema
from voucher_app.merchants.schemas import ApplicationSchema
from voucher_app.merchants.signing_up import ATTEMPTS, RECEIVED

api = envelope.api_blueprint("signup_api", "/api/v1/signup", "Applying to become a merchant.")


@api.before_request
def count_attempt() -> None:
    ATTEMPTS.spend(client_address())


@api.post("")
@public
@api.doc(security=[])
@envelope.refuses(api, 400, 413, 429)
@api.arguments(ApplicationSchema)
@api.response(202, envelope.reply("ReceiptReply", ReceiptSchema))
def sign_up(application: dict[str, Any]) -> dict[str, Any]:
    """Apply. The answer is the same whether or not the code was accepted"""
    apply(**application)
    return {"data": {"status": "received", "message_en": RECEIVED.en, "message_ar": RECEIVED.ar}}
