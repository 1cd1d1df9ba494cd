"""Reads a buyer's purchases from AA and enters them in the ledger."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import bindparam, exists, select, update

from voucher_app.aa import settings as aa_settings
from voucher_app.aa.results import Failure, OrderLine, Purchases, PurchasesReply
from voucher_app.core import clock
from voucher_app.core.jobs.running import Setback, TryLater, job
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, prebuilt
from voucher_app.core.storage.database import (
    after_commit,
    db,
    lock,
    lock_name,
    release,
    transaction,
)
from voucher_app.core.storage.dialects import insert_if_new
from voucher_app.vending import hooks, preferences
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import Customer, SeenProduct
from voucher_app.vending.orders import buyers, ledger, posting
from voucher_app.vending.orders.lines import add_up
from voucher_app.vending.products import catalogue
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs.models import Outcome, Sync

# How long a worker has to take a sync that somebody is watching, before this process does.
WORKERS_HEAD_START = 0.15
UNCLEAR_RETRIED_FOR = timedelta(minutes=15)
ASKS_AN_ATTEMPT = 3

# Replies are entered one at a time anyway. Waiting here, they hold up no other writer.
_entering = threading.Lock()

_THIS, _THEIRS = Sync.id == bindparam("sync"), Sync.customer_id == bindparam("buyer")
_OPEN = (
    select(Sync.id, Sync.customer_id, Customer.ams_id, Customer.replies_applied)
    .join(Customer)
    .where(_THIS, Sync.finished_at.is_(None) | Sync.troubled)
)
_CUSTOMER = select(Customer).where(Customer.id == bindparam("buyer"))
_OVERTAKEN = select(
    exists().where(_THEIRS, Sync.id > bindparam("sync"), Sync.finished_at.is_not(None))
)
_EARLIER_TROUBLE = _THEIRS & (Sync.id < bindparam("sync")) & Sync.troubled
_END_EARLIER_TROUBLE = (
    update(Sync.__table__).where(_EARLIER_TROUBLE).values(troubled=False).returning(Sync.id)
)
_END = (
    update(Sync.__table__)
    .where(_THIS)
    .values(asked_at=bindparam("asked"), finished_at=bindparam("finished"))
    .values(outcome=bindparam("came"), message=bindparam("said"))
    .values(new_claims=bindparam("found"), troubled=bindparam("trouble"))
    .returning(Sync.outcome, Sync.message, Sync.troubled, Sync.requested_at)
    .returning(exists().where(_EARLIER_TROUBLE).correlate(None).label("follows_trouble"))
)


def request_sync(ams_id: str, cause: str, at: datetime | None = None) -> Sync:
    """Owes a sync, in the caller's transaction."""
    customer = buyers.by_ams_id(ams_id)
    sync = Sync(customer=customer, cause=cause)
    prebuilt.add([sync])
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
        if not (asking := prebuilt.first_row(_OPEN, {"sync": sync_id})):
            return
        if ended := _ask_and_enter(asking):
            break
    else:
        raise TryLater(timedelta(seconds=1))
    if ended.troubled and ended.outcome == Outcome.FAILED:
        raise Setback(ended.message)
    age = clock.now() - ended.requested_at
    if ended.troubled and age < UNCLEAR_RETRIED_FOR:
        raise TryLater(max(age, timedelta(minutes=1)))


def _ask_and_enter(asking: Any) -> Any:
    """From a row of _OPEN to one of _END. None: the reply may be out of date, so ask again."""
    ams_id, which = asking.ams_id or "", {"buyer": asking.customer_id, "sync": asking.id}
    sernos, void = catalogue.sernos(), preferences.VOID_STATUSES.get()
    asked_at = clock.now()
    release()
    reply = aa_settings.client().purchases(ams_id, sernos)

    with _transaction_in_turn():
        lock_name(f"customer:{asking.customer_id}")
        outcome, message = judge(reply)
        went_wrong = outcome in (Outcome.FAILED, Outcome.UNCLEAR)
        new_claims: int | None = 0
        if not went_wrong:
            lines = reply.lines if isinstance(reply, Purchases) else ()
            new_claims = _enter(asking.customer_id, ams_id, lines, void, asking.replies_applied)
            if new_claims is None:
                return None
        # Only a customer's latest answer can be trouble, so only that one is retried.
        troubled = went_wrong and not prebuilt.scalar(_OVERTAKEN, which)
        if not troubled:
            run.end_with_transaction(asking.id)
        times = {"asked": asked_at, "finished": clock.now()}
        result = {"came": outcome, "said": message, "found": new_claims, "trouble": troubled}
        ended = prebuilt.first_row(_END, which | times | result)
        if ended and ended.follows_trouble:
            for earlier in prebuilt.all_rows(_END_EARLIER_TROUBLE, which):
                run.schedule(earlier.id)  # it finds nothing to do, which clears it if it gave up
        return ended


@contextmanager
def _transaction_in_turn() -> Iterator[None]:
    with ExitStack() as turn:
        turn.enter_context(_entering)
        with transaction():
            after_commit(turn.close)  # the next reply need not wait while Redis is told of this one
            yield


def judge(reply: PurchasesReply) -> tuple[Outcome, str | None]:
    if isinstance(reply, Purchases):
        return (Outcome.OK if reply.lines else Outcome.EMPTY), None
    if not isinstance(reply, Failure):
        return Outcome.FAILED, reply.cause
    empty = reply.says_any(preferences.EMPTY_HISTORY_MESSAGES.get())
    return (Outcome.EMPTY if empty else Outcome.UNCLEAR), reply.message


def _enter(
    customer_id: int,
    ams_id: str,
    lines: tuple[OrderLine, ...],
    void: list[str],
    replies_before: int,
) -> int | None:
    """Counts the new claims. None: another reply was entered meanwhile, and they disagree."""
    # Before the pools are locked, since receivers take locks of their own first elsewhere.
    hooks.purchases_seen(ams_id, add_up(lines, void))
    pool.lock_pools()
    customer = db.session.scalars(_CUSTOMER, {"buyer": customer_id}).one()
    books = ledger.Books(customer)
    reviews = books.review(lines, void)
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
    _remember_other_products(lines, books.offered)
    return sum(posting.post(review) for review in reviews)


def order_email(lines: tuple[OrderLine, ...]) -> tuple[str | None, date | None]:
    """The newest order's address and day. Of one day's orders, the last listed counts."""
    for line in sorted(lines, key=lambda line: line.order_date or date.min)[::-1]:
        with suppress(Refusal):
            return clean_address(line.email), line.order_date
    return None, None


def _remember_other_products(lines: tuple[OrderLine, ...], offered: catalogue.Catalogue) -> None:
    seen = {
        line.product_serno: {
            "serno": line.product_serno,
            "name": line.product_name,
            "aa_code": line.product_id or None,
        }
        for line in lines
        if not offered.pools(line.product_serno, None)
    }
    if seen:
        db.session.execute(insert_if_new(SeenProduct), list(seen.values()))
