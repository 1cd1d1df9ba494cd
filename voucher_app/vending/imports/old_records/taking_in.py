"""Taking in an old record of who holds which code: all of it or none, and with no mail."""

import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import insert, or_, select

from voucher_app.core import clock
from voucher_app.core.folding import fold
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.core.storage.dialects import insert_if_new
from voucher_app.vending import hooks
from voucher_app.vending.holdings import revoking
from voucher_app.vending.imports import staging, stocking, usage
from voucher_app.vending.imports.old_records.old_record import Entry
from voucher_app.vending.imports.old_records.planning import FIGURES, RecordPlan
from voucher_app.vending.imports.staging import StagingTurn, Work
from voucher_app.vending.models import (
    ADDRESS_ONLY,
    LIVE,
    Assignment,
    Buyer,
    Claim,
    Source,
)
from voucher_app.vending.orders import dispensing, ledger, posting
from voucher_app.vending.orders.entries import IMPORTED
from voucher_app.vending.orders.models import Order
from voucher_app.vending.stock import gap, known_codes, set_aside, standing

REASON = "So the imported record says."
GIVEN_A_STEP = 500
# Where the ledger has to look at each buyer's orders again.
BUYERS_A_STEP = 10

Numbered = list[tuple[Entry, int]]  # with the id of each one's code


class OldHolding(NamedTuple):
    """A code and its holder, as JSON can hold them."""

    ams_id: str | None
    email: str | None
    name: str | None
    code_id: int
    batch_id: int | None  # of a code that the pool had already
    order_serno: str | None
    ordered_on: str | None
    assigned_at: str | None
    revoked: bool
    replaced: bool
    granted: bool


def apply(
    actor: audit.Actor, plan: RecordPlan, source: str, watcher: staging.Watcher
) -> dict[str, int]:
    with staging.turn_for(actor, plan.product.id, source) as turn:
        plan.match(turn.keep_alive)
        plan.report.require_no_problems()
        in_stock = [code.id for _, code in plan.given + plan.off_sale if code.in_stock]
        if len(turn.hold_back(in_stock)) < len(in_stock):
            message = "Nothing was changed: one of these codes has just been sold. Try again."
            raise Refusal("import_overtaken", message, status=409)
        work = list(_work(plan, _stage_new(turn, plan, watcher), turn))
        figures = {name: plan.report.counts[name] for name in FIGURES}
        with turn.switching_on(*work):
            plan.mention_second_codes()
            audit.record(actor, "holdings.imported", plan.product, reason=None, **figures)
            if plan.is_newer_than_backup:
                gap.note_sales_listed(plan.product.id)
            watcher.applied(figures, plan.report.as_json())
    dispensing.serve_waiting(plan.product.id)
    return figures


def _stage_new(turn: StagingTurn, plan: RecordPlan, watcher: staging.Watcher) -> Numbered:
    entries, digests = [entry for entry, _ in plan.new], [digest for _, digest in plan.new]
    codes, dates = [entry.code for entry in entries], [entry.dates for entry in entries]
    stocking.stage(turn, range(len(entries)), codes, dates, digests, watcher)
    return list(zip(entries, stocking.staged_ids(turn), strict=True))


def _work(plan: RecordPlan, new: Numbered, turn: StagingTurn) -> Iterator[Work]:
    """Nothing goes on sale until every imported code is with its holder."""
    held: list[tuple[Entry, int, int | None]] = [(e, c.id, c.batch_id) for e, c in plan.given]
    held += [(entry, code_id, None) for entry, code_id in new if entry.holder.key]
    buyers = select(Buyer.ams_id, Buyer.email_folded, Buyer.order_email)
    ordering = buyers.where(Buyer.id.in_(select(Order.buyer_id)))
    with_orders = {key for keys in db.session.execute(ordering) for key in keys}
    holdings: dict[bool, list[OldHolding]] = {True: [], False: []}
    for entry, code_id, batch_id in held:
        turn.keep_alive()
        # A shop's code stands for its order there, but must not for one that a member has in AA.
        granted = entry.mark.granted or (entry.mark.from_shop and bool(entry.holder.ams_id))
        marks = entry.mark.revoked, entry.mark.replaced, granted
        holding = OldHolding._make(
            [*entry.holder, code_id, batch_id, entry.order_serno, *_days(entry), *marks]
        )
        holdings[entry.holder.key in with_orders].append(holding)
    yield Work(give, sorted(holdings[True], key=lambda h: h.ams_id or h.email or ""), BUYERS_A_STEP)
    yield Work(give, holdings[False], GIVEN_A_STEP)

    unheld = [(entry, code_id) for entry, code_id in new if entry.mark.why and not entry.holder.key]
    doubted = [code_id for entry, code_id in new if entry.is_stock and plan.loaded_before]
    yield Work(stocking.put_aside, [code_id for _, code_id in unheld] + doubted, usage.CODES_A_STEP)
    facts: dict[tuple[bool, date | None], list[int]] = defaultdict(list)
    for entry, code_id in [(entry, code.id) for entry, code in plan.used] + new:
        if entry.mark.used:
            facts[True, entry.used_on].append(code_id)
    yield from usage.noting_use(facts, clock.today())
    unheld += [(entry, code.id) for entry, code in plan.off_sale]
    spent = [code_id for entry, code_id in unheld if entry.is_spent]
    yield usage.explaining((code_id, _why_off_sale(entry)) for entry, code_id in unheld)
    yield Work(usage.archive, spent, usage.ARCHIVED_A_STEP, {"reason": REASON})
    corrections = [
        [*entry.holder[:2], code.assignment_id, entry.order_serno, *_days(entry)]
        for entry, code in plan.corrected
    ]
    yield Work(correct, corrections, BUYERS_A_STEP)
    yield Work(take_back, [code.assignment_id for code in plan.revoked], BUYERS_A_STEP)
    yield Work(release, [code.id for code in plan.released], usage.ARCHIVED_A_STEP)


def _days(entry: Entry) -> list[str | None]:
    return [day.isoformat() if day else None for day in (entry.ordered_on, entry.assigned_at)]


def _why_off_sale(entry: Entry) -> str:
    name = entry.holder.name
    named = f" It names {name}, with no member ID or address." if name else ""
    return f"Row {entry.row} of an old record: {entry.mark.why}.{named}"


@staging.step
def release(actor: audit.Actor, _product_id: int, code_ids: list[int]) -> None:
    set_aside.release(actor, code_ids, REASON)


@staging.step
def take_back(actor: audit.Actor, _product_id: int, assignment_ids: list[int]) -> None:
    live = select(Assignment).where(Assignment.id.in_(assignment_ids), LIVE)
    codes = standing.read(live)
    revoking.take_back(actor, codes, "archive", REASON)
    for claim in (code.assignment.claim for code in codes):
        posting.reconsider(claim.buyer, claim.product_id, actor)


@staging.step
def correct(actor: audit.Actor, product_id: int, rows: list[list[Any]]) -> None:
    """The ledger then looks again, since a code may now fit an order that it nearly did."""
    corrected = []
    for _, _, assignment_id, number, ordered_on, assigned_at in rows:
        assignment = db.session.get_one(Assignment, assignment_id)
        claim = assignment.claim
        if claim.order_key.startswith(IMPORTED):
            claim.order_serno = number or claim.order_serno
            was = claim.ordered_on
            claim.ordered_on = date.fromisoformat(ordered_on) if ordered_on else was
            if was and claim.ordered_on and assignment.assigned_at == clock.start_of_day(was):
                # That is all that the earlier record knew of when it was given.
                assignment.assigned_at = min(clock.now(), clock.start_of_day(claim.ordered_on))
        if assigned_at:
            assignment.assigned_at = min(clock.now(), datetime.fromisoformat(assigned_at))
        if claim.filled_at and not assignment.replaced:
            given = assignment.assigned_at if assigned_at else claim.filled_at
            claim.filled_at = _filled_at(given, claim.ordered_on)
        corrected.append(assignment.buyer)
    addresses = [each.email for each in corrected]
    _reconsider(actor, product_id, [each.id for each in corrected], addresses)


def _filled_at(assigned_at: datetime, ordered_on: date | None) -> datetime:
    """Never before its own order, as midnight in another time zone would have it."""
    ordered_at = clock.start_of_day(ordered_on) if ordered_on else assigned_at
    return min(clock.now(), max(assigned_at, ordered_at))


@staging.step
def give(actor: audit.Actor, product_id: int, rows: list[list[object]]) -> None:
    """Each code gets a filled claim with no order. The ledger finds it a unit when it sees one."""
    holdings = list(map(OldHolding._make, rows))
    code_ids = [each.code_id for each in holdings]
    free = {*known_codes.take_off_sale(code_ids), *set_aside.lift(code_ids)}
    if not (holdings := [each for each in holdings if each.code_id in free]):
        return
    buyer_ids, now, mark = _buyers(holdings), clock.now(), secrets.token_hex(4)
    claims, assignments = [], []
    for each, buyer_id in zip(holdings, buyer_ids, strict=True):
        ordered_on = date.fromisoformat(each.ordered_on) if each.ordered_on else None
        ordered_at = ordered_on and clock.start_of_day(ordered_on)
        assigned_at = datetime.fromisoformat(each.assigned_at) if each.assigned_at else None
        whose = {"buyer_id": buyer_id, "product_id": product_id}
        claims.append(
            {
                "source": Source.GRANT if each.granted or each.replaced else Source.IMPORT,
                "order_key": f"{IMPORTED}{mark}-{each.code_id}",
                "order_serno": each.order_serno,
                "ordered_on": ordered_on,
                # A code that was replaced settles no claim.
                "filled_at": None if each.replaced else _filled_at(assigned_at or now, ordered_on),
                "cancelled_at": now if each.replaced else None,
                **whose,
            }
        )
        assignments.append(
            {
                "code_id": each.code_id,
                "assigned_at": min(now, assigned_at or ordered_at or now),
                "archived_at": now if each.revoked else None,
                "reason": REASON if each.revoked else None,
                "replaced": each.replaced,
                "imported": True,
                **whose,
            }
        )
    adding = insert(Claim.__table__).returning(Claim.order_key, Claim.id)
    claim_ids = dict(db.session.execute(adding, claims).all())
    for assignment, claim in zip(assignments, claims, strict=True):
        assignment["claim_id"] = claim_ids[str(claim["order_key"])]
    db.session.execute(insert(Assignment.__table__), assignments)
    for batch_id in {each.batch_id for each in holdings if each.batch_id}:
        hooks.moved_in(batch_id, [each.code_id for each in holdings if each.batch_id == batch_id])
    _reconsider(actor, product_id, buyer_ids, [each.email for each in holdings if each.email])


def _reconsider(
    actor: audit.Actor, product_id: int, buyer_ids: list[int], addresses: Sequence[str | None]
) -> None:
    """Nobody is served here, since more of their old codes may be yet to come."""
    theirs = [Buyer.id.in_(buyer_ids)]
    if addresses:  # a buyer who has one of them is asked about
        theirs += [Buyer.email_folded.in_(addresses), Buyer.order_email.in_(addresses)]
    ordered = select(Order.id).filter_by(buyer_id=Buyer.id, product_id=product_id).exists()
    for buyer in db.session.scalars(select(Buyer).where(or_(*theirs), ordered)).all():
        review = ledger.Books(buyer).review_again(product_id)
        posting.post(review, actor, serve=False)
        posting.reconsider_rivals(review, actor)


def _buyers(holdings: list[OldHolding]) -> list[int]:
    """The id of each one's holder. What the site knows of a buyer beats the old record."""
    known: dict[str | None, dict[str, str | None]] = defaultdict(dict)
    for each in holdings:
        buyer = known[each.ams_id or each.email]
        for column, value in (("ams_id", each.ams_id), ("name", each.name), ("email", each.email)):
            buyer[column] = value = value or buyer.get(column)
            folded = fold if column == "name" else str.casefold
            buyer[f"{column}_folded"] = value and folded(value)
    db.session.execute(insert_if_new(Buyer), list(known.values()))
    ids: dict[str | None, int] = {}
    for key, *among in ((Buyer.ams_id,), (Buyer.email, ADDRESS_ONLY)):
        ids |= db.session.execute(select(key, Buyer.id).where(key.in_(known), *among)).all()
    return [ids[each.ams_id or each.email] for each in holdings]
