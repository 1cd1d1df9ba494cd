"""What a buyer's page says: the codes held, those still owed, and how the last sync went."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Select, bindparam, exists, func, or_, select, update
from sqlalchemy.orm import joinedload

from voucher_app.core import clock
from voucher_app.core.storage import prebuilt
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.models import LIVE, WAITING, Assignment, Claim, Customer, PoolCode, Product
from voucher_app.vending.sendings.models import CURRENT, Sending
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs import following
from voucher_app.vending.syncs.models import Outcome, Sync

WATCHED_CAUSES = ("return", "buyer")
# Past this the page stops waiting for a sync, and stops repeating how one ended.
PATIENCE = timedelta(seconds=45)

# Every poll runs these, and building a statement costs more than running it.
_NEWEST_FIRST = select(Sync.__table__).order_by(Sync.id.desc())
_LATEST_SYNCS = _NEWEST_FIRST.add_columns(Customer.visited_store_at).join(Customer).limit(20)
_LATEST_SYNCS = _LATEST_SYNCS.where(Customer.ams_id == bindparam("ams_id"))
_recent = _NEWEST_FIRST.limit(100).subquery().c
_WATCHERS = select(func.count()).where(
    _recent.finished_at.is_(None), or_(*(_recent.cause == each for each in WATCHED_CAUSES))
)
_MARK_SEEN = update(Assignment.__table__).where(Assignment.id.in_(bindparam("ids")), LIVE)
_MARK_SEEN = _MARK_SEEN.values(seen_at=bindparam("now"), changed_at=bindparam("now"))
_MARK_SEEN = _MARK_SEEN.returning(Assignment.id)
_THEIRS = Assignment.customer_id.in_(bindparam("buyers"))
_LATEST_FIRST = Assignment.assigned_at.desc(), Assignment.id
_ON_A_PAGE = select(Assignment.id, Assignment.seen_at).where(_THEIRS, LIVE).order_by(*_LATEST_FIRST)
_ON_A_PAGE = _ON_A_PAGE.limit(bindparam("most")).offset(bindparam("skipped"))
_HELD = (
    select(Assignment)
    .where(LIVE)
    .options(
        joinedload(Assignment.code).joinedload(PoolCode.lot),
        joinedload(Assignment.claim),
        joinedload(Assignment.product),
    )
    .order_by(*_LATEST_FIRST)
)
_SHOWN = _HELD.where(_THEIRS, Assignment.id.in_(bindparam("ids")))


@dataclass(frozen=True)
class Progress:
    state: str | None = None  # busy, failed, unclear, found or nothing_new
    watchers: int = 0  # buyers who are waiting for AA just now, this one too
    following_up: bool = False

    @property
    def busy(self) -> bool:
        return self.state == "busy"

    @property
    def poll_after_ms(self) -> int:
        """One buyer polls eagerly. Many share 20 polls a second, which slow the syncs down."""
        return max(80, 50 * self.watchers)

    @property
    def reload_after(self) -> int:
        return 1 + self.watchers // 10


class Owed(NamedTuple):
    product: Product
    codes: int
    paused: int
    reported: int


class Tally(NamedTuple):
    held: int
    sent: int
    used: int


def under_way(joining: int = 0) -> Progress:
    return Progress("busy", prebuilt.scalar(_WATCHERS, {}) + joining)


def progress_of(ams_id: str | None) -> Progress:
    syncs = prebuilt.all_rows(_LATEST_SYNCS, {"ams_id": ams_id}) if ams_id else []
    watched = next((sync for sync in syncs if sync.cause in WATCHED_CAUSES), None)
    answered = next((sync for sync in syncs if sync.finished_at), None)
    now = clock.now()
    if watched and not watched.finished_at:
        if now - watched.requested_at < PATIENCE:
            return under_way()
        if not answered or answered.id < watched.id:
            return Progress("failed")
    if answered and answered.troubled:
        return Progress("unclear" if answered.outcome == Outcome.UNCLEAR else "failed")
    if watched and watched.finished_at and now - watched.finished_at < PATIENCE:
        # A follow-up may have found the purchase first, while the buyer was still in the store.
        returned = watched.cause == "return"
        since = (returned and watched.visited_store_at) or watched.requested_at
        if any(sync.new_claims for sync in syncs if (sync.finished_at or since) > since):
            return Progress("found")
        if watched.outcome in (Outcome.OK, Outcome.EMPTY):
            following_up = following.is_followed(watched.visited_store_at)
            return Progress("nothing_new", following_up=following_up)
    return Progress()


def codes_held(customer_ids: Sequence[int]) -> Select[Assignment]:
    return _HELD.where(Assignment.customer_id.in_(customer_ids))


def show_all(customer_ids: Sequence[int]) -> Sequence[Assignment]:
    """Read again after marking, so that a code recycled just before the mark is not shown."""
    while mark_seen(held := db.session.scalars(codes_held(customer_ids)).all()):
        pass
    return held


def show_some(
    customer_ids: Sequence[int], skipped: int, most: int
) -> tuple[list[Assignment], bool]:
    """Marked as seen before they are read, as in `show_all`. Also says whether more follow."""
    which = {"buyers": customer_ids, "skipped": skipped, "most": most + 1}
    while True:
        found = prebuilt.all_rows(_ON_A_PAGE, which)
        unseen = [each.id for each in found[:most] if each.seen_at is None]
        if _mark(unseen) == len(unseen):
            ids = {"buyers": customer_ids, "ids": [each.id for each in found[:most]]}
            return list(db.session.scalars(_SHOWN, ids)) if found else [], len(found) > most


def tally(customer_ids: Sequence[int]) -> Tally:
    used = PoolCode.used | Assignment.said_used_at.is_not(None)
    sent = exists().where(Sending.assignment_id == Assignment.id, Sending.cause != "grant")
    sent = sent.where(
        CURRENT
        | Sending.opened_at.is_not(None)
        | (Sending.token_digest.is_(None) & Sending.sent_at.is_not(None))
    )
    counts = select(func.count(), func.count().filter(sent), func.count().filter(used))
    held = (
        counts.select_from(Assignment)
        .join(PoolCode)
        .where(Assignment.customer_id.in_(customer_ids), LIVE)
    )
    return Tally(*db.session.execute(held).one())


def mark_seen(assignments: Sequence[Assignment]) -> bool:
    """Staff are warned before they recycle a seen code. Says whether anything was marked."""
    unseen = [each.id for each in assignments if each.seen_at is None]
    _mark(unseen)
    return bool(unseen)


def _mark(ids: list[int]) -> int:
    """Counts those that are still held."""
    if not ids:
        return 0
    with transaction():
        pool.lock_pools()
        return len(prebuilt.all_rows(_MARK_SEEN, {"ids": ids, "now": clock.now()}))


def codes_owed(customer_ids: Sequence[int]) -> list[Owed]:
    counts = func.count(), func.count(Claim.paused_at), func.count(Claim.reported_at)
    query = select(Product, *counts).join(Claim).where(Claim.customer_id.in_(customer_ids), WAITING)
    return [Owed(*row) for row in db.session.execute(query.group_by(Product.id))]
