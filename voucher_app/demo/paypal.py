"""A stand-in for PayPal Payouts, which moves no money and can be told to misbehave."""

import secrets
import threading
from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal

from flask import Flask, Response, jsonify, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from voucher_app.demo.stand_in_pages import stand_in_app

OPEN_STATUSES = ("PENDING", "ONHOLD", "UNCLAIMED")
BATCH_STATUSES = ("DENIED", "CANCELED")
ENDINGS = ("SUCCESS", "FAILED", "BLOCKED", "RETURNED", "REFUNDED", "REVERSED")
ALL_STATUSES = OPEN_STATUSES + BATCH_STATUSES + ENDINGS
# What the page offers to do next.
NEXT_STATUSES = {"SUCCESS": ("REVERSED",)} | dict.fromkeys(OPEN_STATUSES, ("SUCCESS", "RETURNED"))


@dataclass
class Payment:
    id: str
    sender_batch_id: str
    item: dict[str, Any]
    status: str

    @property
    def receiver(self) -> str:
        return str(self.item["receiver"])


@dataclass
class Fault:
    """One call that hangs, answers 500 or is cut short, before or after it takes effect."""

    kind: Literal["hang", "fail", "cut"]
    after: bool = False
    call: Literal["token", "pay", "show"] = "pay"
    seconds: float = 30
    reached: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def strike(self) -> Response:
        self.reached.set()
        if self.kind == "cut":
            return Response(iter([b'{"batch_header": {']), 201, {"Content-Length": "400"})
        if self.kind == "hang":
            self.released.wait(self.seconds)
        return _error(500, "INTERNAL_SERVER_ERROR")


class PayPalAccount:
    """The sender's account. A payment to `failed@…`, `unclaimed@…` and so on ends that way."""

    def __init__(self) -> None:
        self.url = ""
        self.client_id = "sample-client"
        self.secret = secrets.token_hex(12)
        self.tokens: set[str] = set()
        self.ends_as = "SUCCESS"
        self.has_funds = True
        self.faults: deque[Fault] = deque()
        self._payments: dict[str, Payment] = {}
        self._by_sender_id: dict[str, Payment] = {}
        self._lock = threading.Lock()

    def settings(self) -> dict[str, str]:
        return {
            "VOUCHER_PAYPAL_URL": self.url,
            "VOUCHER_PAYPAL_CLIENT_ID": self.client_id,
            "VOUCHER_PAYPAL_SECRET": self.secret,
        }

    @property
    def payments(self) -> list[Payment]:
        with self._lock:
            return list(self._payments.values())

    def find(self, payment_id: str) -> Payment | None:
        return self._payments.get(payment_id)

    def take(self, sender_batch_id: str, item: dict[str, Any]) -> tuple[Payment, bool]:
        """The payment of that id, and whether this call made it."""
        with self._lock:
            if sender_batch_id in self._by_sender_id:
                return self._by_sender_id[sender_batch_id], False
            named = item["receiver"].partition("@")[0].upper()
            status = named if named in ALL_STATUSES else self.ends_as
            payment = Payment(secrets.token_hex(7).upper(), sender_batch_id, item, status)
            self._payments[payment.id] = self._by_sender_id[sender_batch_id] = payment
            return payment, True

    def expect(self, fault: Fault) -> Fault:
        with self._lock:
            self.faults.append(fault)
        return fault

    def next_fault(self, call: str | None) -> Fault | None:
        with self._lock:
            fault = next((fault for fault in self.faults if fault.call == call), None)
            if fault:
                self.faults.remove(fault)
            return fault


def create_paypal(account: PayPalAccount) -> Flask:
    app = stand_in_app(__name__)

    @app.before_request
    def misbehave() -> Response | None:
        request.get_data()  # or the server waits for the rest of it before hanging up
        fault = account.next_fault(request.endpoint)
        if fault and fault.after:
            app.dispatch_request()
        return fault.strike() if fault else None

    def signed_in() -> bool:
        return bool(request.authorization and request.authorization.token in account.tokens)

    @app.post("/v1/oauth2/token")
    def token() -> ResponseReturnValue:
        given = request.authorization
        if not given or (given.username, given.password) != (account.client_id, account.secret):
            return {"error": "invalid_client"}, 401
        if request.form.get("grant_type") != "client_credentials":
            return {"error": "unsupported_grant_type"}, 400
        account.tokens.add(new := secrets.token_urlsafe(24))
        return {"access_token": new, "token_type": "Bearer", "expires_in": 32400}

    @app.post("/v1/payments/payouts")
    def pay() -> ResponseReturnValue:
        if not signed_in():
            return {"error": "invalid_token"}, 401
        try:
            sender_batch_id, item = _read_order(request.get_json())
        except (LookupError, TypeError, ValueError, ArithmeticError):
            return _error(400, "VALIDATION_ERROR")
        # Checked before the id, the order that is hardest on a client.
        if not account.has_funds:
            return _error(422, "INSUFFICIENT_FUNDS")
        payment, is_new = account.take(sender_batch_id, item)
        if is_new:
            return {"batch_header": _header(payment, "PENDING")}, 201
        link = {"href": url_for("show", payment_id=payment.id, _external=True), "rel": "self"}
        repeat = {"field": "SENDER_BATCH_ID", "location": "body", "link": [link]}
        return _error(400, "USER_BUSINESS_ERROR", details=[repeat])

    @app.get("/v1/payments/payouts/<payment_id>")
    def show(payment_id: str) -> ResponseReturnValue:
        if not signed_in():
            return {"error": "invalid_token"}, 401
        payment = account.find(payment_id)
        if payment is None:
            return _error(404, "INVALID_RESOURCE_ID")
        if payment.status in BATCH_STATUSES:
            return {"batch_header": _header(payment, payment.status), "items": []}
        item = {
            "payout_item_id": f"I{payment.id}",
            "transaction_id": f"T{payment.id}",
            "transaction_status": payment.status,
            "payout_item": payment.item,
        }
        return {"batch_header": _header(payment, "SUCCESS"), "items": [item]}

    @app.get("/")
    def home() -> str:
        latest = account.payments[:-101:-1]
        return render_template("demo/paypal.html", payments=latest, next_statuses=NEXT_STATUSES)

    @app.post("/payments/<payment_id>")
    def change(payment_id: str) -> ResponseReturnValue:
        payment = account.find(payment_id)
        if payment and request.form.get("status") in ALL_STATUSES:
            payment.status = request.form["status"]
        return redirect(url_for("home"))

    return app


_WHOLE_ONLY = ("HUF", "JPY", "TWD")


def _read_order(order: Any) -> tuple[str, dict[str, Any]]:
    sender_batch_id = order["sender_batch_header"]["sender_batch_id"]
    (item,) = order["items"]
    if not (
        0 < len(sender_batch_id) <= 256
        and item["recipient_type"] == ("EMAIL" if "@" in item["receiver"] else "PHONE")
        and len(item["amount"]["currency"]) == 3
        and isinstance(item["amount"]["value"], str)
        and (item["amount"]["currency"] not in _WHOLE_ONLY or item["amount"]["value"].isdigit())
        and Decimal(item["amount"]["value"]) > 0
    ):
        raise ValueError
    return sender_batch_id, item


def _header(payment: Payment, status: str) -> dict[str, Any]:
    return {
        "payout_batch_id": payment.id,
        "batch_status": status,
        "sender_batch_header": {"sender_batch_id": payment.sender_batch_id},
    }


def _error(status: int, name: str, **more: Any) -> Response:
    response = jsonify(name=name, message=name.replace("_", " ").capitalize(), **more)
    response.status_code = status
    return response
