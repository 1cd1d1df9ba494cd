"""A site with no AA, from the manual's `curl` to the buyer's phone."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.vending.shops.test_without_aa import OF_AA

MANUAL = Path(__file__).parents[3] / "docs/programmers/vending-api.md"

pytestmark = pytest.mark.whole_site


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_manuals_order_gets_the_reply_that_it_prints(site, web_shop, live):
    web_shop.edit(title="Sample exam")
    web_shop.stock("SAMPLE-0001", "SAMPLE-0002", "SAMPLE-0003")
    command, reply = re.findall(r"```(?:sh|json)\n(.*?)```", MANUAL.read_text(), re.DOTALL)[:2]
    environ = {"PATH": os.environ["PATH"], "SITE": live, "KEY": web_shop.api.key}
    ran = subprocess.run(["sh", "-c", command], env=environ, capture_output=True, timeout=60)
    assert json.loads(ran.stdout) == json.loads(reply)


def test_a_sale_through_the_api_reaches_the_buyers_phone(site, web_shop, inbox, browse):
    def link_in(subject):
        site.work()
        mail = inbox.find(to="pat@example.org", subject=subject)[-1]
        return next(link for link in mail.links if "token=" in link)

    def says_nothing_of_aa():
        assert not OF_AA.search(page.locator("body").inner_text())

    page = browse(viewport=PHONE)
    assert web_shop.post("/products/5001/codes", codes=["FIRST-1"]).status_code == 201
    assert web_shop.sell(2)["waiting"] == 1

    link = link_in("Your exam voucher")
    page.goto(link)
    page.get_by_role("button", name="Show my vouchers").click()
    expect(page.get_by_text("FIRST-1")).to_be_visible()
    expect(page.get_by_text("1 code pending")).to_be_visible()
    says_nothing_of_aa()

    web_shop.post("/products/5001/codes", codes=["SECOND-2"])
    page = browse(viewport=PHONE)
    page.goto(link)
    expect(page.get_by_role("heading", name="This link no longer works")).to_be_visible()
    page.goto("/user/vouchers")
    says_nothing_of_aa()
    page.get_by_label("E-mail address").fill("pat@example.org")
    page.get_by_role("button", name="Mail me a link").click()
    expect(page.get_by_role("heading", name="Check your mail")).to_be_visible()
    page.goto(link_in("A link"))
    page.get_by_role("button", name="Show my vouchers").click()
    expect(page.get_by_text("SECOND-2")).to_be_visible()
    expect(page.get_by_text("pending")).to_have_count(0)
    assert site.violations() == []
