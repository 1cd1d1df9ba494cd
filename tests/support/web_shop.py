"""`web_shop`: a program with a staff key, on a site with one product and no AA."""

import pytest

from tests.support.vending import Shop

API = "/api/v1/vending"


class WebShop(Shop):
    buyer_email = "pat@example.org"

    def __init__(self, site):
        super().__init__(site, None)
        self.api = site.api("admin")

    def put(self, quantity=1, reference="1001", store="web", **changes):
        lines = [{"serno": self.serno, "quantity": quantity}]
        order = {"email": self.buyer_email, "name": "Pat Sample", "lines": lines} | changes
        return self.api.put(f"{API}/stores/{store}/orders/{reference}", json=order)

    def sell(self, *args, **changes):
        reply = self.put(*args, **changes)
        assert reply.status_code == 200, reply.text
        return reply.json["data"]

    def post(self, path, key=None, **body):
        headers = {"Idempotency-Key": key} if key else {}
        return self.api.post(API + path, headers=headers, **({"json": body} if body else {}))

    def read(self, what, **filters):
        reply = self.api.get(f"{API}/{what}", query_string=filters)
        assert reply.status_code == 200, reply.text
        return reply.json["data"]


@pytest.fixture
def web_shop(site):
    return WebShop(site)
