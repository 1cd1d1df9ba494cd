"""Reads a buyer's purchases from AA and enters them in the ledger."""

from datetime import datetime, timedelta

from sqlalchemy import Select, bindparam, select
from sqlalchemy.orm import joinedload

from voucher_app.aa import settings as aa_settings
from voucher_app.aa.results import Failure, OrderLine, Purchases, PurchasesReply
from voucher_app.core import clock
from voucher_app.core.jobs.running import Setback, TryLater, job
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import (
    db,
    lock,
    lock_name,
    release,
    transaction,
)
from voucher_app.core.storage.dialects import built_once, insert_if_new
from voucher_app.vending import buyers, hooks, preferences
from voucher_app.vending.holdings import mailing
from voucher_app.vending.models import Buyer, SeenProduct
from voucher_app.vending.orders import ledger, posting
from voucher_app.vending.orders.listings import key_of
from voucher_app.vending.products import catalogue
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs.models import AT_SIGN_IN, WORTH_TELLING, Outcome, Sync

UNCLEAR_RETRIED_FOR = timedelta(minutes=15)
ASKS_AN_ATTEMPT = 3


def _add(ams_id: str, cause: str) -> Sync:
    sync = Sync(buyer=buyers.by_ams_id(ams_id), cause=cause)
    db.session.add(sync)
    db.session.flush()
    return sync


def request_sync(ams_id: str, cause: str, at: datetime | None = None) -> Sync:
    """Owes a sync to the worker, in the caller's transaction."""
    sync = _add(ams_id, cause)
    run.schedule(sync.id, at)
    return sync


def start_sync(ams_id: str, cause: str) -> Sync:
    """In the caller's transaction. It starts as soon as that commits, worker or no worker."""
    sync = _add(ams_id, cause)
    run.start_here(sync.id)
    return sync


def ask_for(actor: audit.Actor, ams_id: str, cause: str) -> Sync:
    """As `start_sync`, at somebody's wish."""
    sync = start_sync(ams_id, cause)
    audit.record(actor, "sync.requested", sync.buyer)
    return sync


def sync_soon(actor: audit.Actor, ams_id: str, cause: str = "staff") -> Sync:
    with transaction():
        return ask_for(actor, ams_id, cause)


def sync_now(actor: audit.Actor, ams_id: str) -> Sync:
    """Makes the first attempt here. If that fails, the worker retries."""
    with transaction():
        sync = request_sync(ams_id, "command", at=clock.now() + timedelta(minutes=1))
        audit.record(actor, "sync.requested", sync.buyer)
    run.run_now(sync.id)
    db.session.refresh(sync)
    return sync


def dismiss(actor: audit.Actor, sync_id: int) -> None:
    """Staff have seen the failure, and it is not to be retried."""
    with transaction():
        sync = lock(Sync, sync_id)
        if sync.troubled:
            sync.troubled = False
            audit.record(actor, "sync.dismissed", sync.buyer)
            run.schedule(sync.id)  # so that a job which gave up runs once more, and ends


@job("vending.sync", lane="store", attempts=36)
def run(sync_id: int) -> None:
    for _ in range(ASKS_AN_ATTEMPT):
        sync = db.session.scalar(_with_its_buyer(), {"sync": sync_id})
        if sync is None or (sync.finished_at and not sync.troubled):
            return
        if outcome := _ask_and_enter(sync):
            break
    else:
        raise TryLater(timedelta(seconds=1))
    if sync.troubled and outcome == Outcome.FAILED:
        raise Setback(sync.message)
    age = clock.now() - sync.requested_at
    if sync.troubled and age < UNCLEAR_RETRIED_FOR:
        raise TryLater(max(age, timedelta(minutes=1)))


@built_once
def _with_its_buyer() -> Select[Sync]:
    one = select(Sync).where(Sync.id == bindparam("sync")).options(joinedload(Sync.buyer))
    return one.execution_options(populate_existing=True)


def _ask_and_enter(sync: Sync) -> Outcome | None:
    """None if the reply may be out of date, so that AA must be asked again."""
    buyer_id, ams_id = sync.buyer_id, sync.buyer.ams_id or ""
    replies_before, asked_at = sync.buyer.replies_applied, clock.now()
    sync_id, at_sign_in, sernos = sync.id, sync.cause == AT_SIGN_IN, catalogue.sernos()
    release()
    reply = aa_settings.client().purchases(ams_id, sernos)

    with transaction():
        lock_buyer(buyer_id)
        outcome, message = judge(reply)
        answered = outcome in (Outcome.OK, Outcome.EMPTY)
        lines = reply.lines if isinstance(reply, Purchases) else ()
        new_claims = _enter(buyer_id, ams_id, lines, replies_before) if answered else 0
        if new_claims is None:
            return None
        passed_over = at_sign_in and outcome == Outcome.UNCLEAR
        is_latest = not passed_over and _supersede_earlier(buyer_id, sync_id)
        sync.asked_at, sync.finished_at = asked_at, clock.now()
        sync.outcome, sync.message, sync.new_claims = outcome, message, new_claims
        sync.troubled = is_latest and not answered
    return outcome


def lock_buyer(buyer_id: int) -> None:
    """One reply is entered at a time for each buyer."""
    lock_name(f"customer:{buyer_id}")


_LATER = (Sync.id > bindparam("sync")) & Sync.finished_at.is_not(None) & WORTH_TELLING
# The sync's own row comes along, which spares reading it again to finish it.
_RIVALS = select(Sync).where(
    Sync.buyer_id == bindparam("buyer"), (Sync.id == bindparam("sync")) | Sync.troubled | _LATER
)


def _supersede_earlier(buyer_id: int, sync_id: int) -> bool:
    """Only a buyer's latest answer can be trouble. Says whether this sync's is the latest."""
    found = db.session.scalars(_RIVALS, {"buyer": buyer_id, "sync": sync_id}).all()
    for earlier in (each for each in found if each.id < sync_id):
        earlier.troubled = False
        run.schedule(earlier.id)  # so that a job which gave up runs once more, and ends
    return all(each.id <= sync_id for each in found)


def judge(reply: PurchasesReply) -> tuple[Outcome, str | None]:
    if isinstance(reply, Purchases):
        return (Outcome.OK if reply.lines else Outcome.EMPTY), None
    if not isinstance(reply, Failure):
        return Outcome.FAILED, reply.cause
    empty = reply.says_any(preferences.EMPTY_HISTORY_MESSAGES.get())
    return (Outcome.EMPTY if empty else Outcome.UNCLEAR), reply.message


def _enter(
    buyer_id: int, ams_id: str, lines: tuple[OrderLine, ...], replies_before: int
) -> int | None:
    """Counts the new claims. None: another reply was entered meanwhile, and they disagree."""
    # Before the pools are locked, so that no sale waits while the receivers work.
    hooks.purchases_seen(ams_id, lines)
    pool.lock_pools()
    buyer = db.session.get_one(Buyer, buyer_id)
    books = ledger.Books(buyer)
    reviews = books.review(lines)
    overlapped = buyer.replies_applied != replies_before
    if overlapped and not all(review.up_to_date for review in reviews):
        return None
    others = {line.product_serno for line in lines} - books.offered.sernos
    mailing.learn_addresses(buyer, [_address_on(line, others) for line in lines])
    buyer.replies_applied += 0 if overlapped else 1
    buyer.confirmed_at, buyer.other_products = clock.now(), sorted(others) or None
    _remember_other_products(lines, books.offered)
    return sum(posting.post(review) for review in reviews)


def _address_on(line: OrderLine, without_pool: set[str]) -> buyers.OrderAddress:
    key = None if line.product_serno in without_pool else key_of(line.order_serno, line.order_date)
    return buyers.OrderAddress(key, line.order_date, line.email)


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
