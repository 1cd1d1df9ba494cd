"""AA announces neither checkouts nor refunds, so the site keeps asking where one is likely."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Select, delete, exists, select, union, update

from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.features import is_on
from voucher_app.core.jobs.running import TryLater, job, periodic
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.vending import buyers, hooks
from voucher_app.vending.models import Assignment, Buyer, Claim, Product, Source
from voucher_app.vending.orders import dispensing
from voucher_app.vending.orders.models import Order, of_order
from voucher_app.vending.stock import standing
from voucher_app.vending.syncs import syncing
from voucher_app.vending.syncs.models import AT_SIGN_IN, Sync

FIRST_FOLLOW_UP = timedelta(minutes=1)
FOLLOWED_FOR = timedelta(hours=24)
WATCHED_DAILY_FOR = timedelta(days=30)
WATCHED_WEEKLY_FOR = timedelta(days=365)
ASK_AGAIN_AFTER = timedelta(hours=1)
ROUND = timedelta(minutes=5)
BUYERS_A_ROUND = 100
SYNCS_KEPT_FOR = timedelta(days=90)


def expect_purchase(user: User) -> None:
    """The user is being sent to the store. Runs in the caller's transaction."""
    buyer = buyers.for_user(user)
    buyer.visited_store_at, buyer.sync_due = clock.now(), True
    follow_up.schedule(buyer.id, at=clock.now() + FIRST_FOLLOW_UP)


def visit_store(user: User) -> None:
    with transaction():
        expect_purchase(user)


def is_followed(visited_store_at: datetime | None) -> bool:
    return visited_store_at is not None and clock.now() - visited_store_at < FOLLOWED_FOR


def sync_on_return(buyer: Buyer) -> None:
    """Once for each visit to the store, however many tabs come back."""
    if not (buyer.sync_due and buyer.ams_id and is_followed(buyer.visited_store_at)):
        return
    with transaction():
        due = update(Buyer).where(Buyer.id == buyer.id, Buyer.sync_due)
        if db.session.scalar(due.values(sync_due=False).returning(Buyer.id)):
            syncing.start_sync(buyer.ams_id, "return")


@job("vending.follow_up")
def follow_up(buyer_id: int) -> None:
    """Each wait is as long as all before it, and the last ends a day after the visit."""
    with transaction():
        buyer = get(Buyer, buyer_id)
        if not (buyer.ams_id and buyer.visited_store_at):
            return
        syncing.request_sync(buyer.ams_id, "follow-up")
    waited = clock.now() - buyer.visited_store_at
    if waited < FOLLOWED_FOR:
        raise TryLater(max(min(waited, FOLLOWED_FOR - waited), FIRST_FOLLOW_UP))


def _asked_within(span: timedelta, *which: ColumnElement[bool]) -> ColumnElement[bool]:
    since = clock.now() - span
    return exists().where(Sync.buyer_id == Buyer.id, Sync.requested_at > since, *which)


def sync_at_sign_in(user: User) -> None:
    """Finds what was ordered by phone, or in the store alone. Runs in the sign-in's transaction."""
    if not (user.ams_id and is_on("vending")):
        return
    lately = _asked_within(ASK_AGAIN_AFTER, Sync.cause == AT_SIGN_IN)
    if not db.session.scalar(select(Buyer.id).where(Buyer.ams_id == user.ams_id, lately)):
        syncing.request_sync(user.ams_id, AT_SIGN_IN)


def confirm_orders(product: Product) -> int:
    """Syncs the buyers whose codes are kept until AA confirms their orders, and counts them."""
    kept = select(Buyer.ams_id).join(Claim).where(dispensing.unconfirmed(product))
    due = kept.where(~_asked_within(ASK_AGAIN_AFTER)).order_by(Claim.id).limit(BUYERS_A_ROUND)
    ams_ids = dict.fromkeys(filter(None, db.session.scalars(due)))
    for ams_id in ams_ids:
        syncing.request_sync(ams_id, "restock")
    return len(ams_ids)


def _buyers_of_codes() -> tuple[Select[str | None], Select[str | None]]:
    """Daily, recent buyers and those with an unsettled order. Weekly, holders of good codes."""
    now = clock.now()
    recent = select(Claim.buyer_id).where(
        Claim.created_at > now - WATCHED_DAILY_FOR, Claim.source == Source.PURCHASE
    )
    unsettled = select(Order.buyer_id).where(Order.watched_until > now)
    this_year = Assignment.assigned_at > now - WATCHED_WEEKLY_FOR
    holders = (
        select(Assignment.buyer_id)
        .join(Claim)
        .where(Claim.created_at > now - WATCHED_WEEKLY_FOR, Claim.source != Source.IMPORT)
        .where(exists().where(of_order(Claim), Order.store.is_(None)))
        .where(standing.fits(standing.State.ASSIGNED, this_year))
    )
    ams_ids = select(Buyer.ams_id)
    daily = ams_ids.where(Buyer.id.in_(recent.union(unsettled)))
    return daily, ams_ids.where(Buyer.id.in_(holders))


@periodic("vending.watch_for_refunds", every=ROUND)
def watch_for_refunds() -> None:
    """Syncs whoever is due a daily or a weekly look, spread out for AA's sake."""
    daily, weekly = zip(_buyers_of_codes(), *hooks.buyers_to_watch(), strict=True)
    causes: dict[str, str] = {}
    for cause, days, watched in (("daily", 1, daily), ("weekly", 7, weekly)):
        due = select(Buyer.ams_id).where(Buyer.ams_id.in_(union(*watched)))
        due = due.where(~_asked_within(timedelta(days=days))).order_by(Buyer.confirmed_at)
        for ams_id in filter(None, db.session.scalars(due.limit(BUYERS_A_ROUND - len(causes)))):
            causes.setdefault(ams_id, cause)
    now = clock.now()
    with transaction():
        for turn, (ams_id, cause) in enumerate(causes.items()):
            syncing.request_sync(ams_id, cause, at=now + ROUND * turn / BUYERS_A_ROUND)


@periodic("vending.forget_old_syncs", every=timedelta(hours=1))
def forget_old_syncs() -> None:
    oldest = select(Sync.id).where(~Sync.troubled).order_by(Sync.id).limit(5000)
    with transaction():
        db.session.execute(
            delete(Sync).where(Sync.id.in_(oldest), Sync.finished_at < clock.now() - SYNCS_KEPT_FOR)
        )
