"""PayPal, Twilio and a webhook receiver, each a real HTTP server on loopback."""

import threading
from dataclasses import dataclass, field

import pytest
from flask import Flask, Response, request

from voucher_app.demo.loopback import serving
from voucher_app.demo.paypal import PayPalAccount, create_paypal
from voucher_app.demo.sms import SmsAccount, create_sms


@pytest.fixture
def paypal_server():
    account = PayPalAccount()
    with serving(create_paypal(account)) as account.url:
        yield account


@pytest.fixture
def sms_server():
    account = SmsAccount()
    with serving(create_sms(account)) as account.url:
        yield account


@dataclass
class Receiver:
    url: str = ""
    status: int = 204
    calls: list = field(default_factory=list)
    stop: threading.Event = field(default_factory=threading.Event)


@pytest.fixture
def receiver():
    """Records each POST as (path, headers, body), and answers with `status`."""
    app, state = Flask(__name__), Receiver()

    @app.post("/trickle")
    def trickle():
        return Response(b"." for _ in range(400) if not state.stop.wait(0.05))

    @app.route("/<path:path>", methods=["GET", "POST"])
    def receive(path):
        state.calls.append((request.full_path, dict(request.headers), request.get_data()))
        return "", state.status, {"Location": f"{state.url}/elsewhere"}

    with serving(app) as state.url:
        yield state
        state.stop.set()
