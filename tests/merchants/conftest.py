import re
from itertools import count

import pytest

from voucher_app.core.storage.audit import COMMAND
from voucher_app.merchants.activation.applying import apply
from voucher_app.merchants.businesses import plans


class Platform:
    """An admin at the JSON API."""

    def __init__(self, site):
        self.client = site.api("admin")
        self._numbers = count(1)

    def call(self, method, path, **body):
        return self.client.open(f"/api/v1/platform/{path}", method=method, json=body or None)

    def create(self, **terms):
        reply = self.call("POST", "activation-codes", **terms)
        assert reply.status_code == 201, reply.json
        return reply.json["data"]

    def read(self, code):
        return self.call("GET", f"activation-codes/{code['id']}").json["data"]

    def patch(self, code, /, **changes):
        return self.call("PATCH", f"activation-codes/{code['id']}", **changes)

    def do(self, code, action):
        return self.call("POST", f"activation-codes/{code['id']}/{action}")

    def usages(self, code):
        return self.call("GET", f"activation-codes/{code['id']}/usages").json

    def apply(self, code=None, email=None):
        email = email or f"owner{next(self._numbers)}@example.org"
        return apply("Sample Bakery", "Sample Owner", email, code and code["code"])

    def promote(self, signup, **body):
        return self.call("POST", f"signups/{signup.id}/promote", **body)


@pytest.fixture
def platform(site):
    return Platform(site)


@pytest.fixture
def gold(site):
    grants = {"modules": ["retail", "dine"], "premium_features": ["loyalty"]}
    limits = {"branch_limit": 3, "user_limit": 10, "device_limit": 5}
    return plans.add_plan({"key": "gold", "name": "Gold", **grants, **limits}, COMMAND)


@pytest.fixture
def invitation_link(site):
    """The link in the latest mail."""
    return lambda: re.search(r"http\S+token=\S+", site.mails()[-1].text)[0]
