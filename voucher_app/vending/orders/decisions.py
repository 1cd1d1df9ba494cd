"""Carries out what staff answer about an order, unless the order has changed meanwhile."""

from collections.abc import Collection, Mapping
from copy import deepcopy

from sqlalchemy import select

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web.filters import plural
from voucher_app.vending.holdings import refunding, revoking
from voucher_app.vending.holdings.refunding import Refund
from voucher_app.vending.holdings.revoking import Ending
from voucher_app.vending.orders import dispensing, ledger, posting, questions, resolutions, rules
from voucher_app.vending.orders.entries import Account, ClaimEntry, Fate, OrderEntry
from voucher_app.vending.orders.ledger import Review
from voucher_app.vending.orders.models import Flag, Order, Question, of_order
from voucher_app.vending.stock import pool

LARGEST_APPROVED_ORDER = 10_000


def review_of(
    row: Order, looks: Mapping[int, refunding.Look] | None = None
) -> tuple[Review, OrderEntry]:
    review = ledger.Books(row.buyer).review_again(row.product_id)
    order = review.account.orders[row.order_key]
    if resolutions.is_refund(order):
        looks = looks or Refund(audit.SYSTEM, row.buyer_id).look()
        for claim in review.account.claims:
            claim.exposure = looks[claim.id].exposure if claim.id in looks else ()
    return review, order


def facts_of(order: OrderEntry) -> str:
    """What a decision rests on. A page sends it back, so that a stale one decides nothing."""
    return f"{order.question}:{order.bought}:{order.agreed}:{order.held}:{order.doubted}"


def decide(
    actor: audit.Actor,
    order_id: int,
    answer: str,
    reason: str | None = None,
    *,
    claim_ids: Collection[int] | None = None,
    ending: Ending = "archive",
    confirmed_unused: bool = False,
    confirmed_count: int | None = None,
    facts: str | None = None,
    wait: bool = True,
) -> str:
    """`answer` is fill, close or move.

    Closing a refund takes back the codes of `claim_ids`, or else the least exposed. It takes a
    `confirmed_count` to take more than were refunded. Returns anything else that staff must hear.
    Without `wait`, jobs hand out or take back what is too much for one transaction.
    """
    row = get(Order, order_id)
    reason = revoking.without_codes(refunding.texts_of(row.buyer_id), reason)
    refund = Refund(actor, row.buyer_id, ending, reason or "Refunded", confirmed_unused)
    looks = refund.look() if answer == "close" and refund.is_large() else {}
    with transaction():
        pool.lock_pools()
        row = get(Order, order_id)
        review, order = review_of(row, looks)
        _require_possible(review.account, order, answer, facts)
        _record(actor, review, order, answer, reason)
        twins, remark, task = [], "", None
        if answer == "fill":
            resolutions.fill(review.account, order)
        elif answer == "move":
            twins = _twins_of(row) if order.question == Question.DUPLICATE else []
            resolutions.move(review.account, order, [twin for _, twin in twins])
        else:
            chosen = _chosen(review.account, claim_ids) if resolutions.is_refund(order) else []
            if chosen and len(chosen) != confirmed_count:
                _refuse_too_many(review.account, order, len(chosen))
            taken = [claim.id for claim in resolutions.close(review.account, order, chosen)]
            remark, task = refunding.take_back(refund, taken, looks)
        for each in (review, *(other for other, _ in twins)):
            rules.decide(each.account, None)
            posting.post(each, actor, serve=False)
        has_more = len(dispensing.fill(review.product, review.buyer)) == dispensing.CLAIMS_A_STEP
        if not has_more:  # or a job moves the queue
            dispensing.move_queue(review.product)
        posting.announce_waiting(review)
        posting.reconsider_rivals(review, actor)
    if wait and task:
        refunding.finish(task.id)
    if wait and has_more:
        dispensing.serve_waiting(review.product.id)
    return remark


def _refuse_too_many(account: Account, order: OrderEntry, count: int) -> None:
    tried = deepcopy(account)
    taken = resolutions.close(tried, tried.orders[order.order_key], None)
    if count > (refunded := len(taken) + sum(claim.cancelled for claim in tried.claims)):
        holds = sum(c.fate == Fate.LIVE for each in account.orders.values() for c in each.claims)
        message = (
            f"Nothing was done: the refund is for {plural(refunded, 'code')}, and {count:,} are "
            f"ticked. The buyer would keep {holds - count:,} of {holds:,}. Untick some, or confirm."
        )
        raise Refusal("more_than_refunded", message, status=409)


def _twins_of(row: Order) -> list[tuple[Review, OrderEntry]]:
    twins = ledger.twins(row.buyer, [row.order_key])
    return [review_of(twin) for twin in twins if twin.product_id == row.product_id]


def _record(
    actor: audit.Actor, review: Review, order: OrderEntry, answer: str, reason: str | None
) -> None:
    if (flag := review.flags.get(order.order_key)) and not flag.closed_at:
        filled = "released" if resolutions.is_refund(order) else "approved"
        outcome = {"fill": filled, "close": "settled", "move": "moved"}[answer]
        questions.close(actor, flag, outcome, reason)
    else:
        action = "order.filled" if answer == "fill" else "order.closed"
        audit.record(actor, action, review.buyer, reason=reason, order=order.order_key)


def _require_possible(account: Account, order: OrderEntry, answer: str, facts: str | None) -> None:
    answers_now = resolutions.possible(order)
    dealt_with = order.ever_flagged and not (order.question or order.held)
    if not (answers_now or dealt_with):
        raise Refusal("flag_closed", _why_nothing_to_decide(order), status=409)
    if dealt_with and answer not in answers_now:
        message = "Nothing is left to decide: this order has already been dealt with."
        raise Refusal("flag_closed", message, status=409)
    if facts and facts != facts_of(order):
        message = "Nothing was done: this order has changed meanwhile. Please look at it again."
        raise Refusal("order_changed", message, status=409)
    if answer not in answers_now:
        message = f"There is nothing to {answer}. This order allows: {', '.join(answers_now)}."
        raise Refusal("bad_decision", message, status=409)
    if answer == "close" and (in_the_way := resolutions.obstacle(account, order)):
        raise Refusal("other_question_first", in_the_way, status=409)
    if answer == "fill" and resolutions.to_fill(order) and _is_too_large(order):
        message = f"One order can have at most {LARGEST_APPROVED_ORDER:,} codes."
        raise Refusal("order_too_large", f"{message} Correct it or split it in its store.")


def _is_too_large(order: OrderEntry) -> bool:
    return order.bought + order.pending > LARGEST_APPROVED_ORDER


def _why_nothing_to_decide(order: OrderEntry) -> str:
    if order.bought > 0:
        return "Nothing is left to decide: every unit has its code. A code can be taken back."
    return (
        "Nothing is left to decide: the store does not count this order as bought. "
        "If the buyer should have a code all the same, grant one."
    )


def _chosen(account: Account, claim_ids: Collection[int] | None) -> list[ClaimEntry] | None:
    if claim_ids is None:
        return None
    ordered = (claim for order in account.orders.values() for claim in order.claims)
    wanted = set(claim_ids)
    chosen = [claim for claim in ordered if claim.id in wanted and claim.fate == Fate.LIVE]
    if len(chosen) < len(wanted):
        message = "Nothing was done: the buyer no longer holds one of those codes."
        raise Refusal("stale_assignment", message, status=409)
    return chosen


def order_of(flag: Flag) -> Order | None:
    """None once an order that was known by its date alone has been given its number."""
    return db.session.scalar(select(Order).join(Flag, of_order(Flag)).where(Flag.id == flag.id))
