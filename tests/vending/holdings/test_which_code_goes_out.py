"""With default settings, no code goes out that ends too soon, or that somebody else may use."""

import json
from datetime import timedelta

import pytest
from sqlalchemy import select

from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.vending.orders.models import Order

STAFF = "/admin/voucher-vending-machine"


def in_days(days):
    return clock.today() + timedelta(days=days)


@pytest.fixture
def staff(site):
    return site.client("staff")


def test_a_code_needs_fourteen_days_left_to_be_sold(shop):
    shop.site.user("admin")
    shop.stock(("TONIGHT", in_days(0)), ("SHORT", in_days(13)), ("ENOUGH", in_days(14)))
    shop.buy("100", 2)
    assert (shop.held("100"), len(shop.waiting())) == (["ENOUGH"], 1)
    assert "2 codes have not expired, but are not sold" in shop.mails("URGENT")[0].text
    assert shop.site.violations() == []


@pytest.mark.parametrize(("options", "days"), [((), 14), (("--min-days", 0), 0)])
def test_the_command_sets_the_days(site, options, days):
    exam = "--title", "CVI", "--serno", "7", "--registration-url", "https://example.org"
    added = site.run("products", "add", *exam, *options, "--json")
    assert json.loads(added.stdout)["min_days_left"] == days


def test_a_form_that_leaves_the_days_empty_gets_fourteen(site, staff):
    exam = {"title": "CVI", "serno": "7", "registration_url": "https://example.org"}
    staff.submit(staff.get(f"{STAFF}/products/new"), "Save", min_days_left="", **exam)
    assert json.loads(site.run("products", "list", "--json").stdout)[0]["min_days_left"] == 14


def test_staff_grant_a_short_code_only_by_a_tick_and_never_an_expired_one(shop, staff):
    shop.stock(("EXPIRED", in_days(-1)), ("SHORT", in_days(3)))
    shop.buy("100")
    form = staff.get(f"{STAFF}/buyers/{shop.waiting()[0].buyer_id}/grant")
    refused = staff.submit(form, "Grant code", reason="Sits it tomorrow")
    assert "to use 1 more code" in refused.words and shop.held("100") == []
    assert "Its last day is" in staff.submit(refused, "Grant code", short_too="y").words
    assert (shop.held("100"), len(shop.waiting())) == (["SHORT"], 1)
    assert "no code to spare" in staff.submit(form, "Grant code", reason="x", short_too="y").words
    assert shop.site.violations() == []


def test_a_list_takes_short_codes_by_the_same_tick(shop, staff):
    shop.stock(("SHORT", in_days(3)), ("LONG", in_days(90)))
    form, people = staff.get(f"{STAFF}/buyers/grants"), "a@example.org\nb@example.org"
    page = staff.submit(form, "See who gets", people=people, reason="A class")
    assert "1 to spare, besides 1 that end too soon" in page.words
    page = staff.submit(page, "See who gets", short_too="y")
    assert "1 code has under 14 days left" in page.words
    assert "Codes granted: 2" in staff.submit(page, "Grant 2 codes").words


@pytest.fixture(params=["seen", "mailed"])
def known(request, shop, inbox):
    """The number of an order whose buyer knows its code."""
    shop.stock("KNOWN-1")
    order = shop.buy("100")
    shop.buyer("100").get("/user/vouchers") if request.param == "seen" else shop.site.work()
    return order


def test_the_page_returns_a_known_code_only_by_a_tick_and_offers_to_archive(shop, staff, known):
    form = staff.get(f"{STAFF}/assignments/{shop.assignment('KNOWN-1').id}/revoke?op=recycle")
    refused = staff.submit(form, "Return to pool")
    assert (refused.status_code, shop.held("100")) == (409, ["KNOWN-1"])
    assert "Archive instead" in refused.page.css_first("a[href*='op=archive']").text()
    assert "returned to the pool" in staff.submit(refused, "Return to", confirmed_unused="y").words
    shop.buy("200")
    assert shop.held("200") == ["KNOWN-1"]


def test_the_command_returns_a_known_code_only_by_its_option(shop, known):
    recycle = "codes", "recycle", "KNOWN-1", "--product", shop.serno
    refused = shop.site.run(*recycle)
    assert (refused.exit_code, shop.held("100")) == (1, ["KNOWN-1"])
    assert "Archive it" in refused.stderr and "--confirmed-unused" in refused.stderr
    assert shop.site.run(*recycle, "--confirmed-unused").exit_code == 0
    assert shop.held("100") == []


def test_a_refund_returns_a_known_code_only_by_the_same_option(shop, known):
    shop.aa.refund(known)
    shop.sync("100")
    close = "orders", "decide", db.session.scalar(select(Order.id)), "close", "--codes", "recycle"
    assert (shop.site.run(*close).exit_code, shop.held("100")) == (1, ["KNOWN-1"])
    assert (shop.site.run(*close, "--confirmed-unused").exit_code, shop.held("100")) == (0, [])


def test_the_api_returns_a_code_that_a_shop_was_told_only_by_its_field(web_shop):
    web_shop.stock("KNOWN-1")
    web_shop.sell()
    path = f"/assignments/{web_shop.assignment('KNOWN-1').id}/recycle"
    for body in ({}, {"confirmed_unused": False}):
        refused = web_shop.post(path, "one-key" if body else None, **body)
        assert (refused.status_code, refused.json["error"]) == (409, "code_known")
    assert web_shop.post(path, "one-key", confirmed_unused=True).json["data"]["state"] == "recycled"
