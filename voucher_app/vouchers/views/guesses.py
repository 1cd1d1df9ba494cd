"""Finding the voucher that a visitor names, for every public page, under one limit on misses."""

from flask import request
from flask.typing import ResponseReturnValue

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.requests import client_address
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers.models import Voucher
from voucher_app.vouchers.redeeming import spending
from voucher_app.vouchers.refusals import InvalidCode, UnknownCode

GUESSES = Throttle("cash-out-guesses", "15/minute")


def typed_code() -> str:
    return request.values.get("code") or request.values.get("voucher") or ""


def find_voucher() -> Voucher:
    GUESSES.check(client_address())
    try:
        voucher = spending.find(typed_code())
        if voucher.unsold:
            raise UnknownCode
    except (InvalidCode, UnknownCode):
        GUESSES.hit(client_address())
        raise
    return voucher


def refusing(page: str, refusal: Refusal) -> ResponseReturnValue:
    headers = {"Retry-After": str(refusal.retry_after)} if refusal.retry_after else {}
    return page, refusal.status, headers
