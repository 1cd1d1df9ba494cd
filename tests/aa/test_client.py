"""The real client against the stand-in, over HTTP."""

import logging
import socket
import threading
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date

import httpx
import pytest
from flask import Response

from voucher_app.aa import documents
from voucher_app.aa.client import Client
from voucher_app.aa.results import (
    Errors,
    Failure,
    Nonsense,
    Purchases,
    Rejected,
    SignedIn,
    Unreachable,
)
from voucher_app.demo.aa import running
from voucher_app.demo.loopback import serving


@pytest.fixture
def store():
    with running() as store:
        store.add_customer("007", username="pat", password="a<b&c é", name="Pat Sample")
        yield store


@pytest.fixture
def service(store):
    return Client(store.url, "", store.vendor_id, store.vendor_password)


def test_a_purchase_comes_back_as_it_was_bought(store, service):
    order = store.buy("007", "55", 2, day=date(2026, 3, 4))
    (line,) = service.purchases("007").lines
    assert (line.product_serno, line.order_serno, line.quantity) == ("55", order, 2)
    assert line.order_date == date(2026, 3, 4)


def test_what_the_office_does_to_an_order_shows_in_the_next_reply(store, service):
    def seen(ams_id="007"):
        lines = service.purchases(ams_id).lines
        return [(line.order_serno, line.quantity, line.status, line.balance) for line in lines]

    order = store.buy("007", "55", 3, balance="700")
    store.void(order)
    store.shrink(order)
    assert seen() == [(order, 2, "CANCELLED", 700)]
    store.refund(order, "remove")
    store.restore(order)
    store.set_balance(order, "0")
    credit, renumbered = store.credit(order), store.renumber(order)
    store.merge("007", "008", delete=True)
    assert seen("008") == [(renumbered, 2, "COMPLETE", 0), (credit, -1, "COMPLETE", None)]
    assert service.purchases("007").code == 200


def test_an_empty_history_comes_in_either_form(store, service):
    assert service.purchases("007") == Failure("No purchases found")
    store.no_purchases_message = None
    assert service.purchases("007") == Purchases(())


@pytest.mark.parametrize(
    ("how", "left"),
    [
        ("remove", []),
        ("lower", [(2, "COMPLETE")]),
        ("negative", [(3, "COMPLETE"), (-1, "COMPLETE")]),
        ("status", [(3, "CANCELLED")]),
        ("silent", [(3, "COMPLETE")]),
    ],
)
def test_each_kind_of_refund_shows_in_its_own_way(store, service, how, left):
    store.no_purchases_message = None
    store.refund(store.buy("007", "55", 3), how)
    assert [(line.quantity, line.status) for line in service.purchases("007").lines] == left


def test_a_password_with_markup_signs_in_and_its_session_verifies(service):
    customer = service.sign_in("pat", "a<b&c é")
    assert (customer.ams_id, customer.name, customer.roles) == ("007", "Pat Sample", {"MEMBER"})
    assert isinstance(service.verify_session("007", customer.session_id), SignedIn)
    assert isinstance(service.verify_session("008", customer.session_id), Rejected)
    assert isinstance(service.sign_in("pat", "wrong"), Rejected)


@pytest.mark.parametrize("secret", ["", "  ", "a\x00b", "\ud800"])
def test_a_blank_or_unwritable_secret_is_never_sent(store, service, secret):
    assert service.sign_in("pat", secret) == service.verify_session("007", secret) == Rejected()
    assert not store.calls


def test_errors_name_their_cause(service):
    reply = replace(service, vendor_password="wrong").purchases("007")
    assert reply.code == 100
    assert "refused the vendor id or password" in reply.cause
    assert service.purchases("nobody").code == 200


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("hang", Unreachable),
        ("drip", Unreachable),
        ("fail", Unreachable),
        ("cut_short", Unreachable),
        ("nonsense", Nonsense),
        ("errors", Errors),
        ("failure", Failure),
    ],
)
def test_no_fault_reads_as_an_empty_history(store, service, fault, kind):
    store.buy("007", "55")
    store.misbehave(fault, times=1)
    waits = fault in ("hang", "drip")
    assert isinstance(replace(service, timeout=0.3 if waits else 20).purchases("007"), kind)
    assert len(service.purchases("007").lines) == 1


def test_the_deadline_also_ends_headers_that_drip_for_ever():
    def drip(listener):
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while True:
                connection.sendall(b"x")
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=drip, args=(listener,), daemon=True).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        reply = Client(url, "", "id", "secret", timeout=0.3).purchases("1")
    assert reply == Unreachable("AA did not answer within 0.3 seconds.")


def test_an_endless_reply_is_cut_off_at_the_limit():
    endless = Response(iter(lambda: b"<orders>" * 8192, None))
    with serving(endless) as url:
        reply = Client(url, "", "id", "secret").purchases("1")
    assert f"larger than {documents.MAX_BYTES // 2**20} MB" in reply.cause


def test_a_site_with_no_aa_says_which_setting_is_missing():
    assert "VOUCHER_AA_URL" in Client("", "", "", "").purchases("1").cause


def test_no_secret_reaches_a_log_a_repr_or_a_stored_message(store, service, caplog):
    caplog.set_level(logging.DEBUG)
    customer = service.sign_in("pat", "a<b&c é")
    store.failure_message = f"Bad request: {store.vendor_password}"
    store.misbehave("failure")
    seen = f"{service!r} {customer!r} {service.purchases('007')!r} {caplog.text}"
    assert "Bad request" in seen
    for secret in (store.vendor_password, customer.session_id, "a<b&c"):
        assert secret not in seen


def test_the_storefront_sells_to_the_buyer_in_the_shared_cookies(store, service):
    store.add_product("5 5", "Sample exam")
    url = service.storefront_url("5 5", "007")
    assert url.endswith("show_product_detail?p_product_serno=5+5&p_cust_id=007&p_mode=detail")
    cookies = {"P_CUST_ID": "007", "SSISID": store.start_session("007")}
    with httpx.Client(cookies=cookies, follow_redirects=True, trust_env=False) as browser:
        assert "Check out" in browser.get(url).text
        basket = {"p_product_serno": "5 5", "quantity": "2"}
        assert "$700.00" in browser.post(f"{store.url}/ecssashop.checkout", data=basket).text
        store.end_sessions()
        assert "Sign in to buy" in browser.post(f"{store.url}/ecssashop.checkout", data=basket).text
    assert [line.quantity for line in store.lines("007")] == [2]
