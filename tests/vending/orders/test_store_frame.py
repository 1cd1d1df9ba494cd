import re

import pytest

from voucher_app.core.features import STAFF_PREFIX


@pytest.fixture
def purchase_page(shop):
    buyer = shop.buyer("1")
    return lambda: buyer.get(f"/nadca-vouchers/purchase/{shop.product.id}")


def leading_button(page):
    return re.search(r'class="button primary".*?</a>', page.text, re.DOTALL)[0]


def save(site, **settings):
    admin = site.client("admin")
    return admin.submit(admin.get(f"{STAFF_PREFIX}/settings"), "Save settings", **settings)


def test_the_store_leads_in_its_own_tab_unless_a_sign_in_carries_over(site, purchase_page):
    assert "in a new tab" in leading_button(purchase_page())
    site.configure(AA_COOKIE_DOMAIN="localhost")
    assert "in a new tab" in leading_button(purchase_page())
    site.configure(AA_STORE_URL="http://store.localhost")
    assert "Return to your vouchers" in leading_button(purchase_page())


def test_admins_name_more_hosts_for_the_frame_or_turn_it_off(site, aa, purchase_page):
    save(site, frame_hosts="pay.example.com\nhttps://*.bank.example/")
    policy = purchase_page().headers["Content-Security-Policy"]
    assert policy.endswith(f"frame-src {aa.url} https://pay.example.com https://*.bank.example")
    save(site, store_frame="no")
    page = purchase_page()
    assert "<iframe" not in page.text and aa.url not in page.headers["Content-Security-Policy"]
    assert "in a new tab" in leading_button(page)


@pytest.mark.parametrize("line", ["*", "*.com", "a.example; script-src *", "data:", "a.example/x"])
def test_only_a_host_gets_into_the_security_policy(site, shop, line):
    assert "is not a host" in save(site, frame_hosts=line).words
