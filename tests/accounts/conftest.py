import re

import pyotp
import pytest
from argon2 import PasswordHasher

from voucher_app.accounts.signing_in import passwords, second_factor
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    """Real Argon2, at a cost that lets a test guess sixty times."""
    monkeypatch.setattr(passwords, "_hasher", PasswordHasher(1, 8, 1))
    monkeypatch.setattr(passwords, "_decoy", passwords._decoy.__wrapped__)
    monkeypatch.setattr("tests.support.site._password_hash", passwords.hash_password)


@pytest.fixture
def sign_in(site):
    """`sign_in(client, email, password)` fills in the e-mail form and gives its direct answer."""

    def submit(client, email, password=site.password, query=""):
        page = client.get(f"/user/login/email{query}")
        return client.submit(
            page, "Sign in", follow_redirects=False, email=email, password=password
        )

    return submit


@pytest.fixture
def signed_in_as():
    """Who a client is, as its account page says; None when signed out."""

    def read(client):
        reply = client.get("/user/account")
        return reply.words if reply.status_code == 200 else None

    return read


@pytest.fixture
def last_link(site):
    return lambda: re.findall(r"http://[^/]+(/\S+token=\S+)", site.mails()[-1].text)[0]


@pytest.fixture
def enrol(site):
    """`enrol(user)` turns on TOTP, and gives a function for a fresh code and the recovery codes."""

    def turn_on(user):
        second_factor.begin_enrolment(user.id)
        app = pyotp.TOTP(user.totp_secret)
        codes = second_factor.finish_enrolment(COMMAND, user.id, app.at(clock.now()), token="")
        return lambda: app.at(clock.now(), counter_offset=1), codes

    return turn_on
