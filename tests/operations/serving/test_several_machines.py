"""Two `voucher serve` that share PostgreSQL and Redis, and nothing else."""

from contextlib import ExitStack

import httpx
import pytest
from selectolax.lexbor import LexborHTMLParser

from tests.support import on_postgresql, wait_until
from tests.support._programs import running_site
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.vending.stock import pool


def form_of(reply, button):
    """The address and the hidden fields of the form that has this button."""
    forms = LexborHTMLParser(reply.text).css("form")
    (form,) = (form for form in forms if any(button in each.text() for each in form.css("button")))
    hidden = (field.attributes for field in form.css("input[type=hidden]"))
    action = form.attributes.get("action") or reply.url.path
    return action, {field["name"]: field.get("value") or "" for field in hidden}


@on_postgresql
@pytest.mark.whole_site
def test_work_begun_on_one_machine_is_finished_on_another_and_done_once(shop, inbox, tmp_path):
    site = shop.site
    admin = site.user("admin")
    settings = site.environ | {"VOUCHER_KEYS": (site.instance / "keys").read_text()}
    disks = [tmp_path / "first", tmp_path / "second"]
    with ExitStack() as stack:
        first, second = (
            stack.enter_context(
                running_site(
                    settings | {"VOUCHER_INSTANCE": str(disk)}, tmp_path / "log", "--workers", "1"
                )
            )
            for disk in disks
        )
        browser = stack.enter_context(httpx.Client(follow_redirects=True, trust_env=False))
        # Both machines have a scheduler, and the pool is empty.
        inbox.wait_for(to=admin.email)

        action, hidden = form_of(browser.get(f"{first}/user/login/email"), "Sign in")
        typed = {"email": admin.email, "password": site.password}
        browser.post(second + action, data=hidden | typed)
        action, hidden = form_of(browser.get(f"{second}{STAFF_PREFIX}/upload"), "Preview")
        file = {"file": ("codes.csv", b"FIRST-1\nSECOND-2\n")}
        chosen = {"product": shop.product.id}
        preview = browser.post(first + action, data=hidden | chosen, files=file)
        action, hidden = form_of(preview, "Confirm")
        browser.post(second + action, data=hidden).raise_for_status()
        wait_until(lambda: pool.available(shop.product) == 2, "the codes")

    assert [mail.template for mail in site.mails()] == ["vending/alerts/mail"]
    assert len(inbox.find()) == 1
    assert [file for disk in disks for file in disk.rglob("*")] == []
