"""PayPal, Twilio and a webhook receiver, each a real HTTP server on loopback."""

import threading
from dataclasses import dataclass, field

import pytest
from flask import Flask, Response, request

from voucher_app.core.storage.audit import SYSTEM
from voucher_app.demo.loopback import serving
from voucher_app.demo.paypal import PayPalAccount, create_paypal
from voucher_app.demo.sms import SmsAccount, create_sms
from voucher_app.vouchers.cashout import redeeming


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


@pytest.fixture
def paypal(site, paypal_server):
    """The stand-in's account, with the site set to pay through it."""
    _use(site, paypal_server)
    return paypal_server


@pytest.fixture
def sms(site, sms_server):
    _use(site, sms_server)
    return sms_server


def _use(site, account):
    site.configure(**{k.removeprefix("VOUCHER_"): v for k, v in account.settings().items()})


@pytest.fixture
def cash_out(brand, issue_vouchers):
    """`cash_out(to, **order)`: the payout of a new cash voucher of `brand`, not yet worked on."""

    def redeem(to="holder@example.org", answers=None, **order):
        (voucher,) = issue_vouchers(brand, kind="cash", amount="10.00", **order)
        return redeeming.cash_out(voucher.id, redeeming.Redeemer(to, answers or {}), SYSTEM)

    return redeem
