"""What must always hold, for `voucher check`."""

from collections.abc import Iterator

from sqlalchemy import case, exists, func, select
from sqlalchemy.orm import aliased

from voucher_app.core.storage.counting import mismatches, name_each
from voucher_app.core.storage.database import db
from voucher_app.vending.holdings.tasks import Task
from voucher_app.vending.models import (
    LIVE,
    WAITING,
    Assignment,
    Batch,
    Buyer,
    Claim,
    Lot,
    PoolCode,
    Product,
    Sending,
    Source,
)
from voucher_app.vending.orders import dispensing, states
from voucher_app.vending.orders.models import Flag, Order, of_order
from voucher_app.vending.stock import pool
from voucher_app.vending.stock.models import SetAside

HOLDS_CODE = Assignment.recycled_at.is_(None)
# A claim keeps the assignment that was recycled or archived, but not one that was replaced.
SETTLES_CLAIM = ~Assignment.replaced


def claims_match_codes() -> Iterator[str]:
    for key, counts, sentence in (
        (Assignment.code_id, HOLDS_CODE, "Pool code {} was given out more than once."),
        (Assignment.claim_id, SETTLES_CLAIM, "Claim {} was given more than one code."),
    ):
        yield from name_each(
            select(key).where(counts).group_by(key).having(func.count() > 1), sentence
        )

    settled = select(Assignment.claim_id).where(SETTLES_CLAIM)
    filled = select(Claim.id).where(Claim.filled_at.is_not(None))
    yield from name_each(filled.except_(settled), "Claim {} counts as filled, but has no code.")
    yield from name_each(
        settled.except_(filled), "Claim {} has a code, but does not count as filled."
    )

    if not db.session.scalar(select(exists().where(Task.finished_at.is_(None)))):
        kept = select(Claim.id).join(Assignment).where(LIVE, Claim.cancelled_at.is_not(None))
        yield from name_each(kept, "Claim {} was refunded, but its code was not taken back.")

    held = select(Assignment.code_id).where(HOLDS_CODE)
    gone = select(PoolCode.id).where(~PoolCode.in_stock, PoolCode.withdrawn_at.is_(None))
    aside = select(SetAside.code_id)
    yield from name_each(
        gone.except_(held, aside), "Pool code {} left the pool, but nobody holds it."
    )
    yield from name_each(aside.intersect(held), "Pool code {} is set aside, yet someone holds it.")
    yield from name_each(
        aside.join(PoolCode).where(PoolCode.in_stock), "Pool code {} is set aside, yet in stock."
    )
    yield from name_each(held.except_(gone), "Pool code {} is held, yet in stock or withdrawn.")

    # Only an exchange gives a claim the code of another product.
    before = aliased(Assignment)
    follows_another = exists().where(
        before.claim_id == Assignment.claim_id,
        before.archived_at.is_not(None),
        before.id < Assignment.id,
    )
    crossed = (
        (Assignment.buyer_id != Claim.buyer_id)
        | ((Assignment.product_id != Claim.product_id) & ~follows_another)
        | (Assignment.product_id != PoolCode.product_id)
    )
    yield from name_each(
        select(Assignment.id).join(Claim).join(PoolCode).where(crossed),
        "Assignment {} joins a claim and a code that do not belong together.",
    )


def codes_match_their_digests() -> Iterator[str]:
    return mismatches(PoolCode, pool.digest_of, "Pool code")


def orders_add_up() -> Iterator[str]:
    """Each unit is filled, waiting, held or closed, and whatever is in doubt has its question."""
    orders, outstanding = select(Order.id), states.FILLED + states.UNFILLED
    listed = case((Order.quantity > 0, Order.quantity), else_=0)
    yield from name_each(
        orders.where(outstanding + Order.held + Order.closed != listed + Order.extra),
        "The units of order {} do not add up to its quantity.",
    )
    unasked = orders.where(~exists().where(of_order(Flag), Flag.closed_at.is_(None)))
    yield from name_each(
        unasked.where(Order.held > 0, Order.balance.is_(None), Order.pending == 0),
        "Order {} is held, with no open question and nothing to pay.",
    )
    yield from name_each(
        unasked.where(Order.bought < Order.agreed, outstanding > Order.bought),
        "Order {} has more codes than were bought, and no open question.",
    )
    bought = Claim.source.in_((Source.PURCHASE, Source.SHOP))
    yield from name_each(
        select(Claim.id).where(bought, ~exists().where(of_order(Claim))),
        "Claim {} belongs to no order.",
    )
    asked = exists().where(
        Flag.buyer_id == Claim.buyer_id,
        Flag.product_id == Claim.product_id,
        Flag.closed_at.is_(None),
    )
    yield from name_each(
        select(Claim.id).where(WAITING, Claim.paused_at.is_not(None), ~asked),
        "Claim {} is paused, but no question is open.",
    )


def lots_match_their_codes() -> Iterator[str]:
    count, first = pool.of_stock(func.count()), pool.of_stock(func.min(PoolCode.position))
    selling = Batch.stocked_at.is_not(None) & Batch.withdrawn_at.is_(None)
    lots = select(Lot.batch_id).join(Batch).distinct()
    yield from name_each(
        lots.where(selling, (Lot.free != count) | Lot.next_position.is_distinct_from(first)),
        "The stock count of upload {} does not match its codes.",
    )
    yield from name_each(
        lots.where(~selling, Lot.next_position.is_not(None)),
        "Upload {} is on sale, though it is staged or withdrawn.",
    )


def nobody_waits_beside_a_free_code() -> Iterator[str]:
    for product in db.session.scalars(select(Product)).all():
        if dispensing.is_open(product) and not dispensing.serve_later.owed(product.id):
            yield from name_each(
                select(Claim.id).join(Buyer).where(dispensing.ready(product)),
                "Claim {} waits, though its pool has a code for it.",
            )


def links_and_mail_agree() -> Iterator[str]:
    by_mail = Sending.token_digest.is_(None)
    faults = {
        "was taken back from someone who had been mailed its code": Sending.taken_back
        & by_mail
        & Sending.sent_at.is_not(None),
        "was opened, though it has no link": by_mail & Sending.opened_at.is_not(None),
        "has a link that was only half stored": by_mail != Sending.token.is_(None),
        "was opened after its code had ended": Sending.opened_at
        > func.coalesce(Sending.ended_at, Assignment.recycled_at, Assignment.archived_at),
    }
    for words, fault in faults.items():
        faulty = select(Sending.id).join(Assignment).where(fault)
        yield from name_each(faulty, "Sending {} " + words + ".")
