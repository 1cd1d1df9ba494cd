"""Reads a buyer's purchases from AA and enters them in the ledger."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta

from sqlalchemy import bindparam, exists, select

from voucher_app.aa import settings as aa_settings
from voucher_app.aa.results import Failure, OrderLine, Purchases, PurchasesReply
from voucher_app.core import clock
from voucher_app.core.jobs.running import Setback, TryLater, job, let_mail_pass
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import (
    after_commit,
    db,
    find,
    lock,
    lock_name,
    release,
    transaction,
    upsert,
)
from voucher_app.vending import hooks, preferences
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import Customer, Outcome, SeenProduct, Sync
from voucher_app.vending.orders import buyers, ledger, posting
from voucher_app.vending.orders.lines import add_up
from voucher_app.vending.products import catalogue
from voucher_app.vending.stock import pool

# How long a worker has to take a sync that somebody is watching, before this process does.
WORKERS_HEAD_START = 0.15
UNCLEAR_RETRIED_FOR = timedelta(minutes=15)
ASKS_AN_ATTEMPT = 3

_entering = threading.Lock()

_EARLIER_TROUBLE = select(Sync).where(
    Sync.customer_id == bindparam("buyer"), Sync.id < bindparam("sync"), Sync.troubled
)


def request_sync(ams_id: str, cause: str, at: datetime | None = None) -> Sync:
    """Owes a sync, in the caller's transaction."""
    customer = buyers.by_ams_id(ams_id)
    sync = Sync(customer=customer, cause=cause)
    db.session.add(sync)
    db.session.flush()
    run.schedule(sync.id, at)
    return sync


def hurry(sync: Sync) -> None:
    """After the commit: sees to it that the sync starts now, worker or no worker."""
    run.take_over(sync.id, after=WORKERS_HEAD_START)


def ask_for(actor: audit.Actor, ams_id: str, cause: str) -> Sync:
    """In the caller's transaction. It starts as soon as that commits."""
    sync = request_sync(ams_id, cause)
    audit.record(actor, "sync.requested", sync.customer)
    after_commit(lambda: hurry(sync))
    return sync


def sync_soon(actor: audit.Actor, ams_id: str, cause: str = "staff") -> Sync:
    with transaction():
        return ask_for(actor, ams_id, cause)


def sync_now(actor: audit.Actor, ams_id: str) -> Sync:
    """Makes the first attempt here. If that fails, the worker retries."""
    with transaction():
        sync = request_sync(ams_id, "command", at=clock.now() + timedelta(minutes=1))
        audit.record(actor, "sync.requested", sync.customer)
    run.run_now(sync.id)
    db.session.refresh(sync)
    return sync


def dismiss(actor: audit.Actor, sync_id: int) -> None:
    """Staff have seen the failure, and it is not to be retried."""
    with transaction():
        sync = lock(Sync, sync_id)
        if sync.troubled:
            sync.troubled = False
            audit.record(actor, "sync.dismissed", sync.customer)
            run.schedule(sync.id)  # it finds nothing to do, which also clears it if it gave up


def confirm_customer(customer_id: int) -> None:
    if ams_id := db.session.get_one(Customer, customer_id).ams_id:
        request_sync(ams_id, "restock")


@job("vending.sync", lane="store", attempts=36)
def run(sync_id: int) -> None:
    for _ in range(ASKS_AN_ATTEMPT):
        db.session.expire_all()
        sync = find(Sync, sync_id)
        if sync is None or (sync.finished_at and not sync.troubled):
            return
        if _ask_and_enter(sync):
            break
    else:
        raise TryLater(timedelta(seconds=1))
    if sync.troubled and sync.outcome == Outcome.FAILED:
        raise Setback(sync.message)
    age = clock.now() - sync.requested_at
    if sync.troubled and age < UNCLEAR_RETRIED_FOR:
        raise TryLater(max(age, timedelta(minutes=1)))


def _ask_and_enter(sync: Sync) -> bool:
    """False if the reply may be out of date, and AA must be asked again."""
    customer, customer_id = sync.customer, sync.customer_id
    ams_id, replies_before = customer.ams_id or "", customer.replies_applied
    sernos = catalogue.read().sernos
    asked_at = clock.now()
    release()
    reply = aa_settings.client().purchases(ams_id, sernos)

    with _turn_to_enter(), transaction():
        lock_name(f"customer:{customer_id}")
        outcome, message = judge(reply)
        if outcome in (Outcome.OK, Outcome.EMPTY):
            lines = reply.lines if isinstance(reply, Purchases) else ()
            new_claims = _enter(customer, ams_id, lines, replies_before)
            if new_claims is None:
                return False
            sync.new_claims = new_claims
        sync.asked_at, sync.finished_at = asked_at, clock.now()
        sync.outcome, sync.message = outcome, message
        _note_trouble(sync)
        if not sync.troubled:
            run.end_with_transaction(sync.id)
    return True


@contextmanager
def _turn_to_enter() -> Iterator[None]:
    """Replies are entered one at a time anyway. Waiting here, they hold up no other writer."""
    with _entering:
        let_mail_pass()
        yield


def judge(reply: PurchasesReply) -> tuple[Outcome, str | None]:
    if isinstance(reply, Purchases):
        return (Outcome.OK if reply.lines else Outcome.EMPTY), None
    if not isinstance(reply, Failure):
        return Outcome.FAILED, reply.cause
    empty = reply.says_any(preferences.EMPTY_HISTORY_MESSAGES.get())
    return (Outcome.EMPTY if empty else Outcome.UNCLEAR), reply.message


def _enter(
    customer: Customer, ams_id: str, lines: tuple[OrderLine, ...], replies_before: int
) -> int | None:
    """Counts the new claims. None: another reply was entered meanwhile, and they disagree."""
    purchases = add_up(lines, preferences.VOID_STATUSES.get())
    # Before the pools are locked, since receivers take locks of their own first elsewhere.
    hooks.purchases_seen(ams_id, purchases)
    pool.lock_pools()
    books = ledger.Books(customer)
    reviews = books.review(lines)
    if customer.replies_applied == replies_before:
        customer.replies_applied += 1
    elif not all(review.up_to_date for review in reviews):
        return None
    others = {line.product_serno for line in lines} - books.offered.sernos
    had_address = customer.email
    with db.session.no_autoflush:  # so that the buyer's row is written once
        customer.confirmed_at, customer.other_products = clock.now(), sorted(others) or None
        buyers.learn_details(customer, *order_email(lines))
    if not had_address and any(review.claims for review in reviews):
        mailing.mail_all_held(customer)
    _remember_products(lines)
    return sum(posting.post(review) for review in reviews)


def order_email(lines: tuple[OrderLine, ...]) -> tuple[str | None, date | None]:
    """The newest order's address and day. Of one day's orders, the last listed counts."""
    for line in sorted(lines, key=lambda line: line.order_date or date.min)[::-1]:
        with suppress(Refusal):
            return clean_address(line.email), line.order_date
    return None, None


def _remember_products(lines: tuple[OrderLine, ...]) -> None:
    seen = {
        line.product_serno: {
            "serno": line.product_serno,
            "name": line.product_name,
            "aa_code": line.product_id or None,
        }
        for line in lines
    }
    if seen:
        db.session.execute(upsert(SeenProduct).on_conflict_do_nothing(), list(seen.values()))


def _is_overtaken(sync: Sync) -> bool:
    later = (Sync.customer_id == sync.customer_id) & (Sync.id > sync.id)
    return bool(db.session.scalar(select(exists().where(later, Sync.finished_at.is_not(None)))))


def _note_trouble(sync: Sync) -> None:
    """Only a customer's latest answer can be trouble, so only that one is retried."""
    with db.session.no_autoflush:
        went_wrong = sync.outcome in (Outcome.FAILED, Outcome.UNCLEAR)
        sync.troubled = went_wrong and not _is_overtaken(sync)
    whose = {"buyer": sync.customer_id, "sync": sync.id}
    for earlier in db.session.scalars(_EARLIER_TROUBLE, whose).all():
        earlier.troubled = False
        run.schedule(earlier.id)  # it finds nothing to do, which also clears it if it gave up
