"""`stripe_shop` and `woo_shop`: one product in stock, and a stand-in shop that is connected."""

from datetime import timedelta
from urllib.parse import urlsplit

import pytest
import time_machine

from tests.support._woocommerce import WooShop, create_woocommerce
from tests.support.vending import Shop
from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.demo import stripe
from voucher_app.demo.loopback import serving
from voucher_app.vending.orders import decisions, states
from voucher_app.vending.orders.models import Order
from voucher_app.vending.shops import connecting, following
from voucher_app.vending.stock import pool

PAT = "pat@example.org"


class ConnectedShop(Shop):
    """Notices arrive only when a test delivers them."""

    def __init__(self, site, name, far, serno, exam):
        self.serno, self.name, self.far, self.exam = serno, name, far, exam
        super().__init__(site, None)
        self.stock(*(f"CODE-{number:02}" for number in range(10)))
        self.id = connecting.connect(COMMAND, name, name, far.url, far.key, far.secret).id
        self.page = f"/admin/voucher-vending-machine/shops/{self.id}"

    def buy(self, quantity=1, email=PAT, **changes):
        return self.far.buy(email, (self.exam, quantity), **changes)

    def send(self, notice, headers=None):
        headers = self.far.headers_of(notice) if headers is None else headers
        path = urlsplit(connecting.webhook_url(self.name)).path
        return self.site.client().post(
            path, data=notice.body, headers=headers, content_type="application/json", csrf=False
        )

    def deliver(self, *notices):
        for notice in notices or self.far.notices:
            assert self.send(notice).status_code == 200
        self.far.notices.clear()
        self.site.work()

    def poll(self):
        return following.poll(connecting.by_name(self.name))

    def orders(self):
        db.session.expire_all()
        return states.of(db.session.execute(states.rows().order_by(Order.id)))

    def units(self):
        """Of each order: filled, held and closed."""
        return [(each.filled, each.count("held"), each.count("closed")) for each in self.orders()]

    def questions(self):
        return [str(flag.question) for flag in self.flags()]

    def decide(self, answer):
        decisions.decide(COMMAND, decisions.order_of(self.flags()[0]).id, answer)

    def left(self):
        return pool.available(self.product)


@pytest.fixture
def stand_in_stripe(site):
    site.configure(WEBHOOK_ALLOWED_NETWORKS="127.0.0.1")
    with stripe.running() as account:
        account.add_price("price_exam", "prod_exam", "Exam voucher")
        account.add_price("price_book", "prod_book", "Study guide", 5000)
        yield account


@pytest.fixture
def stand_in_woo(site):
    site.configure(WEBHOOK_ALLOWED_NETWORKS="127.0.0.1")
    shop = WooShop()
    shop.add_product(11, "EXAM", "Exam voucher")
    shop.add_product(12, "BOOK", "Study guide", 50)
    with serving(create_woocommerce(shop)) as shop.url:
        yield shop


def _audit(site):
    """Later than any day that a test has travelled to."""
    with time_machine.travel(clock.now() + timedelta(days=60)):
        assert site.violations() == []


@pytest.fixture
def stripe_shop(site, stand_in_stripe):
    yield ConnectedShop(site, "stripe", stand_in_stripe, "price_exam", "price_exam")
    _audit(site)


@pytest.fixture
def woo_shop(site, stand_in_woo):
    yield ConnectedShop(site, "woocommerce", stand_in_woo, "EXAM", 11)
    _audit(site)
