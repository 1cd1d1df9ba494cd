"""Finding a voucher, deciding whether it may be spent, and spending it."""

from datetime import datetime
from typing import Protocol

from sqlalchemy import bindparam, select, update

from voucher_app.core import clock
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, lock
from voucher_app.core.storage.prebuilt import first_row
from voucher_app.vouchers import hooks, refusals
from voucher_app.vouchers.issuing import codes
from voucher_app.vouchers.models import OPEN, Kind, State, Voucher

_BY_DIGEST = select(Voucher).where(Voucher.digest == bindparam("digest"))

# Everything that `check` asks, as the condition of the one statement that redeems a voucher.
SPENDABLE = (
    (Voucher.merchant_id == bindparam("merchant"))
    & (Voucher.kind == bindparam("wanted_kind"))
    & OPEN
    & Voucher.processed_on.is_not(None)
    & ~Voucher.unsold
    & (Voucher.expires_at.is_(None) | (Voucher.expires_at >= bindparam("now")))
)
REDEEM = (
    update(Voucher.__table__)
    .where(Voucher.digest == bindparam("wanted"), SPENDABLE)
    .values(
        outcome=State.REDEEMED.value,
        closed_at=bindparam("now"),
        to_tally_on=bindparam("today"),
        branch_id=bindparam("branch"),
        verified_by=bindparam("cashier"),
    )
    .returning(
        Voucher.id,
        Voucher.amount,
        Voucher.currency,
        Voucher.created_at,
        Voucher.expires_at,
        Voucher.closed_at,
        Voucher.announced,
    )
)


class Spent(Protocol):
    """What REDEEM returns."""

    id: int
    amount: int | None
    currency: str | None
    created_at: datetime
    expires_at: datetime | None
    closed_at: datetime
    announced: bool


def find(text: str) -> Voucher:
    """The voucher that a code or a link stands for."""
    for code in codes.readings(text):
        if voucher := db.session.scalar(_BY_DIGEST, {"digest": codes.digest_of(code)}):
            return voucher
    raise refusals.UnknownCode


def check(voucher: Voucher, kind: str) -> None:
    if voucher.unsold:
        raise refusals.UnknownCode  # nobody should have this code yet
    if voucher.kind != kind:
        raise refusals.CashOnly if voucher.kind == Kind.CASH else refusals.WrongKind
    match voucher.state:
        case State.REDEEMED:
            raise refusals.AlreadyRedeemed
        case State.CANCELLED:
            raise refusals.Cancelled
        case State.EXPIRED:
            raise refusals.AlreadyExpired if voucher.turned_away_at else refusals.VoucherExpired
        case State.CREATED | State.PROCESSING:
            raise refusals.NotReady


def lock_spendable(voucher_id: int, kind: str) -> Voucher:
    pause.require_running()
    voucher = lock(Voucher, voucher_id)
    check(voucher, kind)
    if voucher.batch.merchant.suspended_at:
        raise refusals.MerchantSuspended
    return voucher


def spend(voucher: Voucher, actor: audit.Actor) -> None:
    """Redeems a voucher from `lock_spendable`, away from any till. Its money stays in escrow."""
    spent = try_to_spend(voucher.digest, voucher.merchant_id, voucher.kind, actor)
    db.session.refresh(voucher)
    if spent is None:
        check(voucher, voucher.kind)
        raise refusals.NotReady


def try_to_spend(
    digest: bytes,
    merchant_id: int,
    kind: str,
    actor: audit.Actor,
    branch_id: int | None = None,
) -> Spent | None:
    """Locks, checks and updates in one statement. None means that nothing changed."""
    now = clock.now()
    wanted = {
        "wanted": digest,
        "merchant": merchant_id,
        "wanted_kind": kind,
        "now": now,
        "today": clock.local(now).date(),
        "branch": branch_id,
        "cashier": actor.user_id if branch_id else None,
    }
    spent: Spent | None = first_row(REDEEM, wanted)
    if spent is None:
        return None
    audit.record(actor, "voucher.redeemed", (Voucher.__tablename__, spent.id), branch_id=branch_id)
    if spent.announced:
        hooks.voucher_redeemed(lock(Voucher, spent.id))
    return spent
