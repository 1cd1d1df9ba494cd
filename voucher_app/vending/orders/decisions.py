"""What staff decide about a flagged order."""

from sqlalchemy import func, select

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock, transaction
from voucher_app.vending.models import (
    WAITING,
    Claim,
    Flag,
    Purchase,
    Trouble,
)
from voucher_app.vending.orders import claims, dispensing, flagging
from voucher_app.vending.orders.lines import LARGEST_UNCHECKED_ORDER
from voucher_app.vending.stock import pool

LARGEST_APPROVED_ORDER = 10_000


def describe(flag: Flag) -> str:
    order = f"order {flag.order_serno}" if flag.order_serno else "an order without a number"
    return {
        Trouble.VANISHED: f"AA no longer lists {order}, which had {flag.claimed:,} claimed.",
        Trouble.SHRUNK: f"AA now lists {flag.listed:,} for {order}, not {flag.claimed:,}.",
        Trouble.NEGATIVE: f"AA lists {flag.listed:,} for {order}, which looks like a refund.",
        Trouble.OVERSIZED: f"AA lists {flag.listed:,} for {order}. "
        f"More than {LARGEST_UNCHECKED_ORDER:,} needs approval.",
        Trouble.UNDATED: f"AA gives no date for {order}, so it may have been filled by hand.",
    }[flag.trouble]


def _open_flag(flag_id: int) -> Flag:
    pool.lock_pools()
    flag = lock(Flag, flag_id)
    if flag.closed_at:
        raise Refusal("flag_closed", "This order has already been dealt with.", status=409)
    return flag


def release(actor: audit.Actor, flag_id: int, reason: str | None = None) -> None:
    """It was no refund: the buyer's waiting claims go ahead."""
    with transaction():
        flag = _open_flag(flag_id)
        if flag.held:
            raise Refusal("flag_held", "This order is held: approve it or settle it.", status=409)
        flagging.close(actor, flag, "released", claims.tidy_reason(reason))
        dispensing.move_queue(flag.product)


def settle(actor: audit.Actor, flag_id: int, reason: str | None = None) -> None:
    """AA is right: waiting claims for the units that it no longer lists are cancelled."""
    reason = claims.tidy_reason(reason)
    with transaction():
        flag = _open_flag(flag_id)
        for claim in _refunded_claims(flag):
            claim.cancelled_at = clock.now()
            audit.record(
                actor, "claim.cancelled", claim, reason=reason, customer_id=claim.customer_id
            )
        flagging.close(actor, flag, "settled", reason)
        dispensing.move_queue(flag.product)


def _refunded_claims(flag: Flag) -> list[Claim]:
    if flag.held:
        return []
    which = flagging.claims_of(flag) & WAITING
    count = flagging.outstanding(flag) - max(flag.listed, 0)
    if flag.listed < 0 and not count:
        # A credit that is an order of its own stands against the claims that it paused.
        which = flagging.waiting_claims(flag.customer_id, flag.product_id) & Claim.paused_at.is_not(
            None
        )
        count = -flag.listed
    newest = select(Claim).where(which).order_by(Claim.id.desc())
    return list(db.session.scalars(newest.limit(max(count, 0))))


def approve(actor: audit.Actor, flag_id: int, reason: str | None = None) -> None:
    """The held order is real: it gets its claims."""
    with transaction():
        flag = _open_flag(flag_id)
        if not flag.held:
            raise Refusal("flag_not_held", "Only a held order can be approved.", status=409)
        if flag.listed > LARGEST_APPROVED_ORDER:
            message = f"One order can have at most {LARGEST_APPROVED_ORDER:,} codes."
            raise Refusal("order_too_large", f"{message} Correct it or split it in AA.")
        claimed = (
            db.session.scalar(select(func.count(Claim.id)).where(flagging.claims_of(flag))) or 0
        )
        order = Purchase(flag.product.serno, flag.order_serno, flag.ordered_on, flag.listed)
        units = range(claimed + 1, flag.listed + 1)
        claims.add_for_order(actor, flag.customer, flag.product, order, units)
        flagging.close(actor, flag, "approved", claims.tidy_reason(reason))
        dispensing.move_queue(flag.product)
