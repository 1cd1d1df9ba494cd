"""The admins' webhooks, to a receiver on loopback."""

import pytest
from sqlalchemy import select
from standardwebhooks import Webhook as Verifier

from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.vending import alerts, webhooks
from voucher_app.vending.webhooks import WebhookMessage

PAGE = "/admin/voucher-vending-machine/webhooks"


@pytest.fixture
def admin(site):
    site.configure(WEBHOOK_ALLOWED_NETWORKS="127.0.0.1")
    return site.client("admin")


def add(admin, url, **typed):
    return admin.submit(admin.get(PAGE), "Add the webhook", webhook_url=url, **typed)


def heard(site, receiver):
    site.work()
    verifier = Verifier(webhooks.in_use()[0].secret)
    events = [verifier.verify(body, headers) for _, headers, body in receiver.calls]
    receiver.calls.clear()
    return {event["type"]: event["data"] for event in events}


def test_each_event_arrives_signed_and_without_a_code_or_an_address(
    site, web_shop, admin, receiver
):
    assert webhooks.in_use() == [] and "is added" in add(admin, f"{receiver.url}/hook").words
    web_shop.stock("SECRET-1")
    web_shop.sell(2)
    given = web_shop.assignment("SECRET-1")
    about = {"assignment_id": given.id, "serno": "5001", "buyer_id": given.buyer_id}
    about |= {"ams_id": None, "store": "web", "order": "1001"}
    events = heard(site, receiver)
    assert events.keys() == {"code.assigned", "order.waiting"} and events["code.assigned"] == about
    assert (events["order.waiting"]["order"], events["order.waiting"]["waiting"]) == ("1001", 1)

    web_shop.sell(2)
    assert web_shop.put(3, email="other@example.org").status_code == 422
    assert heard(site, receiver) == {}

    alerts.check_stock(COMMAND)
    web_shop.sell(0)
    events |= heard(site, receiver)
    web_shop.post(f"/assignments/{given.id}/archive")
    events |= heard(site, receiver)
    assert events["code.taken_back"] == about | {"how": "archived"}
    assert events["order.held"]["question"]
    assert (events["stock.low"]["available"], events["stock.low"]["waiting"]) == (0, 1)
    assert "SECRET" not in str(events) and "@" not in str(events)


def test_an_order_that_waits_for_a_replacement_is_announced(site, web_shop, admin, receiver):
    add(admin, f"{receiver.url}/hook", events=["order.waiting"])
    web_shop.stock("A")
    web_shop.sell()
    web_shop.post(f"/assignments/{web_shop.assignment('A').id}/replace")
    assert heard(site, receiver)["order.waiting"]["waiting"] == 1


def test_only_the_chosen_events_are_sent(site, web_shop, admin, receiver):
    add(admin, f"{receiver.url}/hook", events=["order.waiting"])
    web_shop.stock("A")
    web_shop.sell(2)
    assert heard(site, receiver).keys() == {"order.waiting"}


def test_a_failure_is_shown_and_tried_again_under_the_new_secret(site, web_shop, admin, receiver):
    add(admin, f"{receiver.url}/hook")
    old, receiver.status = webhooks.in_use()[0].secret, 500
    web_shop.sell()
    site.work()
    assert "HTTP 500" in admin.get(PAGE).words
    assert "“order.waiting” to 127.0.0.1" in admin.get("/admin/voucher-vending-machine/work").words

    page = admin.submit(admin.get(PAGE), "Replace the secret")
    assert old not in page.text and webhooks.in_use()[0].secret in page.text
    receiver.status, first_id = 204, receiver.calls.pop()[1]["Webhook-Id"]
    webhooks.deliver.run_now(db.session.scalar(select(WebhookMessage.id)))
    assert receiver.calls[0][1]["Webhook-Id"] == first_id and heard(site, receiver)


def test_a_removed_webhook_gets_nothing_more_and_leaves_no_work(
    site, web_shop, admin, receiver, later
):
    add(admin, f"{receiver.url}/hook")
    receiver.status = 410
    web_shop.sell()
    site.work()
    assert "Dropped" in admin.submit(admin.get(PAGE), "Remove").words
    web_shop.sell(1, "2")
    site.work()

    assert len(receiver.calls) == 1
    assert db.session.scalar(select(OwedWork).filter_by(kind="vending.webhook")) is None
    with later(days=31):
        webhooks.forget_old_messages()
    assert db.session.scalar(select(WebhookMessage)) is None


def test_bad_receivers_are_refused_and_only_admins_add_any(site, admin, receiver):
    url = f"{receiver.url}/hook"
    assert "whole address" in add(admin, "receiver").words
    assert "at least one" in add(admin, url, events=[]).words
    add(admin, url)
    assert "has a webhook" in add(admin, url).words
    site.configure(WEBHOOK_ALLOWED_NETWORKS="")
    assert "private" in add(admin, f"{url}2").words
    assert len(webhooks.in_use()) == 1 and site.client("staff").get(PAGE).status_code == 403
