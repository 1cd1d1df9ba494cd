from datetime import timedelta

import pytest
import time_machine
from sqlalchemy import select

from tests.support import on_both_databases, wait_until
from voucher_app.aa.client import Client
from voucher_app.core import clock
from voucher_app.core.jobs import redis, running
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.vending.holdings import revoking
from voucher_app.vending.syncs import following, syncing
from voucher_app.vending.syncs.models import Sync


def troubled():
    return db.session.scalars(select(Sync).where(Sync.troubled)).all()


def later(**span):
    return time_machine.travel(clock.now() + timedelta(**span))


@pytest.mark.parametrize("fault", ["fail", "cut_short", "nonsense", "errors", "failure"])
def test_a_fault_at_aa_flags_nothing_is_recorded_and_is_retried(shop, fault):
    shop.stock("A", "B")
    shop.buy("100")
    shop.aa.misbehave(fault, times=1)
    shop.buy("100")
    assert (shop.held("100"), shop.flags()) == (["A"], [])
    assert troubled()[0].outcome == ("unclear" if fault == "failure" else "failed")

    with later(minutes=2):
        shop.site.work()
    assert (shop.held("100"), troubled()) == (["A", "B"], [])


@on_both_databases
def test_only_a_buyers_latest_failure_is_kept_for_staff_and_retried(shop):
    shop.aa.misbehave("fail")
    shop.sync("100")
    latest = shop.sync("100")
    assert troubled() == [latest]
    syncing.dismiss(COMMAND, latest.id)
    with later(minutes=2):
        shop.site.work()
    assert shop.aa.calls["purchases"] == 2


def overtake(shop, monkeypatch, meanwhile):
    """Syncs buyer 100, whose reply is delayed while `meanwhile` happens and is synced."""
    ask = Client.purchases

    def slow(*args):
        monkeypatch.setattr(Client, "purchases", ask)
        reply = ask(*args)
        meanwhile()
        with shop.site.app.app_context():
            shop.sync("100")
        return reply

    monkeypatch.setattr(Client, "purchases", slow)
    return shop.sync("100")


@on_both_databases
def test_an_older_reply_does_not_flag_a_newer_order(shop, monkeypatch):
    shop.stock("A", "B")
    shop.buy("100")
    sync = overtake(shop, monkeypatch, lambda: shop.aa.buy("100", shop.serno))
    assert (sync.outcome, shop.held("100"), shop.flags()) == ("ok", ["A", "B"], [])


def test_an_older_reply_does_not_fill_an_order_refunded_since(shop, monkeypatch):
    shop.stock("A")
    order = shop.aa.buy("100", shop.serno)
    overtake(shop, monkeypatch, lambda: shop.aa.refund(order))
    assert shop.held("100") == []


@on_both_databases
def test_no_database_connection_is_held_while_aa_answers(shop, monkeypatch):
    ask, in_use = Client.purchases, []

    def watched(*args):
        in_use.append(db.engine.pool.checkedout())
        return ask(*args)

    monkeypatch.setattr(Client, "purchases", watched)
    shop.buy("100")
    assert in_use == [0]


def test_a_buyer_who_closes_the_tab_is_followed_ever_more_rarely_for_a_day(shop):
    shop.stock("CODE-1")
    shop.buyer("100").get(f"/nadca-vouchers/purchase/{shop.product.id}")
    shop.aa.buy("100", shop.serno)
    visited, minutes = clock.now(), []
    while owed := following.follow_up.owed(1):
        minutes.append(round((owed.due_at - visited).total_seconds() / 60))
        with time_machine.travel(owed.due_at, tick=False):
            shop.site.work()

    assert minutes[:4] == [1, 2, 4, 8]
    assert (minutes[-1], len(minutes)) == (24 * 60, shop.aa.calls["purchases"])
    assert ["CODE-1" in mail.text for mail in shop.mails()] == [True]


@on_both_databases
def test_the_last_thirty_days_buyers_are_synced_daily(shop):
    shop.stock("A", "B")
    with later(days=-31):
        shop.buy("100")
    revoking.archive(COMMAND, shop.assignment("A").id)  # or its holder would be synced weekly
    with later(days=-2):
        shop.aa.refund(shop.buy("200"))
    following.watch_for_refunds()
    following.watch_for_refunds()
    with later(minutes=5):
        shop.site.work()
    assert [flag.buyer.ams_id for flag in shop.flags()] == ["200"]
    assert shop.aa.calls["purchases"] == 3

    with later(days=70):
        following.forget_old_syncs()
    assert {sync.buyer.ams_id for sync in db.session.scalars(select(Sync))} == {"200"}


def test_a_watched_sync_needs_no_worker_and_wakes_none(shop):
    shop.stock("A")
    shop.aa.buy("100", shop.serno)
    syncing.sync_soon(COMMAND, "100")
    wait_until(lambda: shop.held("100") == ["A"])
    assert running.queue("store", redis.client()).is_empty()


def test_a_watched_sync_falls_to_the_worker_if_its_process_dies(shop, monkeypatch):
    shop.stock("A")
    shop.aa.buy("100", shop.serno)
    monkeypatch.setattr(running, "in_background", lambda *_: None)
    syncing.sync_soon(COMMAND, "100")
    assert shop.held("100") == []
    with later(seconds=2):
        shop.site.work()
    assert shop.held("100") == ["A"]
