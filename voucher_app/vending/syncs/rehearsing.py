"""What a sync would do. It asks AA, and writes nothing."""

from dataclasses import dataclass

from sqlalchemy import func, select

from voucher_app.aa import settings as aa_settings
from voucher_app.aa.replies import UNKNOWN_CUSTOMER
from voucher_app.aa.results import Errors, Purchases
from voucher_app.core.storage.database import db, release
from voucher_app.vending import buyers
from voucher_app.vending.models import Buyer, Claim, Product
from voucher_app.vending.orders import dispensing, ledger, questions
from voucher_app.vending.orders.entries import Fate
from voucher_app.vending.orders.models import Flag
from voucher_app.vending.products import catalogue
from voucher_app.vending.stock import pool
from voucher_app.vending.syncs import syncing
from voucher_app.vending.syncs.models import Outcome


@dataclass(frozen=True)
class Prospect:
    """For one pool, counted in codes."""

    product: Product
    new: int  # claims that the sync would add
    due: int  # what it would hand out, given stock: the new claims and those that already wait
    given: int  # what the stock allows of that just now
    held: int
    closed: int
    questions: list[str]


@dataclass(frozen=True)
class DryRun:
    ams_id: str
    outcome: Outcome
    message: str | None
    prospects: list[Prospect]
    no_such_customer: bool = False


def rehearse(ams_id: str) -> DryRun:
    """Call it outside any transaction."""
    ams_id = buyers.tidy_ams_id(ams_id)
    sernos = catalogue.sernos()
    release()
    reply = aa_settings.client().purchases(ams_id, sernos)
    outcome, message = syncing.judge(reply)
    if outcome not in (Outcome.OK, Outcome.EMPTY):
        unknown = isinstance(reply, Errors) and reply.code == UNKNOWN_CUSTOMER
        return DryRun(ams_id, outcome, message, [], unknown)
    lines = reply.lines if isinstance(reply, Purchases) else ()
    db.session.expire_all()
    known = db.session.scalar(select(Buyer).filter_by(ams_id=ams_id))
    # A stand-in that never joins the session, so that nothing can be saved.
    buyer = Buyer(id=known.id if known else 0, ams_id=ams_id, email=known and known.email)
    buyer.order_email = known.order_email if known else None
    reviews = ledger.Books(buyer).review(lines)
    return DryRun(ams_id, outcome, message, [_prospect(review) for review in reviews])


def _within_reach(product: Product, buyer: Buyer) -> int:
    others = select(func.count()).where(dispensing.queue(product), Claim.buyer_id != buyer.id)
    spare = pool.available(product) - (db.session.scalar(others) or 0)
    return max(spare, 0) if dispensing.is_open(product) else 0


def _prospect(review: ledger.Review) -> Prospect:
    orders = review.account.oldest_first
    pausing = review.pausing
    waiting = [claim for claim in review.account.claims if claim.fate == Fate.WAITING]
    paused = sum(pausing.waiting or (pausing.lasts and claim.paused) for claim in waiting)
    paused += review.new_claims * pausing.arriving
    due = review.new_claims + len(waiting) - paused
    return Prospect(
        review.product,
        new=review.new_claims,
        due=due,
        given=min(due, _within_reach(review.product, review.buyer)),
        held=sum(order.held for order in orders) + paused,
        closed=sum(order.closed for order in orders),
        questions=[
            questions.describe(questions.put(o, Flag(buyer=review.buyer)))
            for o in orders
            if o.question
        ],
    )
