"""How a buyer's last sync went, as their page tells it."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import bindparam, func, select

from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Buyer
from voucher_app.vending.syncs import following
from voucher_app.vending.syncs.models import AT_SIGN_IN, WORTH_TELLING, Outcome, Sync

WATCHED_CAUSES = ("return", "buyer")
# Past this the page stops waiting for a sync, and stops repeating how one ended.
PATIENCE = timedelta(seconds=45)
PATIENCE_AT_SIGN_IN = timedelta(seconds=10)


@dataclass(frozen=True)
class Progress:
    state: str | None = None  # busy, looking, failed, unclear, found or nothing_new
    watchers: int = 0  # buyers who are waiting for AA just now, this one too
    following_up: bool = False

    @property
    def busy(self) -> bool:
        return self.state == "busy"

    @property
    def polls(self) -> bool:
        """For a sync at sign-in the page only looks, and says nothing."""
        return self.state in ("busy", "looking")

    @property
    def poll_after_ms(self) -> int:
        """One buyer polls eagerly. Many share 20 polls a second, which slow the syncs down."""
        return max(80, 50 * self.watchers) if self.busy else 1000

    @property
    def reload_after(self) -> int:
        return 1 + self.watchers // 10


# Every waiting buyer's page asks these several times a second.
_recent = select(Sync.cause, Sync.finished_at).order_by(Sync.id.desc()).limit(100).subquery().c
_WATCHED = select(func.count()).where(
    _recent.finished_at.is_(None), _recent.cause.in_(WATCHED_CAUSES)
)
_THEIRS = (
    select(Sync.__table__, Buyer.visited_store_at)
    .join(Buyer)
    .where(Buyer.ams_id == bindparam("ams_id"), WORTH_TELLING)
    .order_by(Sync.id.desc())
    .limit(20)
)


def under_way(joining: int = 0) -> Progress:
    return Progress("busy", db.session.scalars(_WATCHED).one() + joining)


def progress_of(ams_id: str | None) -> Progress:
    syncs = db.session.execute(_THEIRS, {"ams_id": ams_id}).all() if ams_id else []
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
        visited_at = watched.visited_store_at
        since = (visited_at if watched.cause == "return" else None) or watched.requested_at
        if any(sync.new_claims for sync in syncs if (sync.finished_at or since) > since):
            return Progress("found")
        if watched.outcome in (Outcome.OK, Outcome.EMPTY):
            following_up = following.is_followed(visited_at)
            return Progress("nothing_new", following_up=following_up)
    signed_in = (s.requested_at for s in syncs if s.cause == AT_SIGN_IN and not s.finished_at)
    if any(now - at < PATIENCE_AT_SIGN_IN for at in signed_in):
        return Progress("looking")
    return Progress()
