"""The whole purchase, through the real `voucher demo`."""

import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from tests.support import free_port, wait_until
from tests.support.browser import DESKTOP, PHONE
from voucher_app.demo.samples import PASSWORD


def answers(url):
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False


@pytest.fixture(scope="module")
def demo(chromium, tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("demo") / "output"
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "voucher_app", "demo", "--port", str(port)]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
    ):
        try:
            wait_until(lambda: process.poll() or answers(f"{url}/healthz"), "the demo", 120)
            assert process.poll() is None, log.read_text()
            hints = dict(re.findall(r"^  (\S.*?)  +(\S.*)$", log.read_text(), re.MULTILINE))
            yield SimpleNamespace(url=url, hints=hints, log=log)
        finally:
            process.send_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("username", "javascript", "viewport"), [("member", True, DESKTOP), ("nonmember", False, PHONE)]
)
def test_a_newcomer_buys_two_vouchers_and_gets_two_codes(
    demo, new_page, username, javascript, viewport
):
    page = new_page(demo.url, java_script_enabled=javascript, viewport=viewport)
    page.goto(demo.hints["Buy a voucher"])
    page.get_by_role("link", name="Log in to purchase").click()
    page.fill("[name=username]", username)
    page.fill("[name=password]", PASSWORD)
    page.get_by_role("button", name="Sign in", exact=True).click()

    store = page.frame_locator("iframe")
    store.get_by_label("Quantity").fill("2")
    store.get_by_role("button", name="Check out").click()
    expect(store.get_by_text("Thank you for your order")).to_be_visible()
    page.get_by_role("link", name="Return to your vouchers").click()

    expect(page.locator("main code")).to_have_count(2)
    codes = page.locator("main code").all_inner_texts()
    assert len(set(codes)) == 2
    if javascript:
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        for code, button in zip(codes, page.locator("[data-copy]").all(), strict=True):
            button.click()
            expect(button).to_have_text("Copied")
            assert page.evaluate("navigator.clipboard.readText()") == code

    page.get_by_role("button", name="Sync purchases").click()
    expect(page.get_by_text("You are up to date")).to_be_visible()
    assert page.locator("main code").all_inner_texts() == codes

    def mailed():
        page.goto(demo.hints["Mail inbox"])
        return page.get_by_text(f"{username}@").count()

    wait_until(mailed, "the buyer's mail")
    instance = Path(demo.hints["For commands"].partition("=")[2])
    kept = b"".join(file.read_bytes() for file in instance.glob("*.sqlite3*"))
    kept += demo.log.read_bytes().partition(b"Ctrl-C")[2]  # after the sign-ins that it prints
    assert username.encode() in kept
    assert [secret for secret in [*codes, PASSWORD] if secret.encode() in kept] == []
