"""All who hold the codes of an upload or a lot, when its supplier cancels or extends it."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from sqlalchemy import ColumnElement, Select, false, func, select, true, tuple_

from voucher_app.core.jobs.running import job
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web.filters import plural
from voucher_app.vending.holdings import notices, revoking, tasks
from voucher_app.vending.holdings.tasks import Errand, Task
from voucher_app.vending.models import LIVE, Assignment, Batch, Lot, PoolCode
from voucher_app.vending.stock import bulk, corrections, pool, standing
from voucher_app.vending.stock.standing import State

BUYERS_A_STEP = 20
CODES_A_STEP = 200


def _codes_of(batch: Batch, lot_id: int | None) -> ColumnElement[bool]:
    return PoolCode.lot_id.in_(select(Lot.id).where(corrections.lots_of(batch, lot_id)))


def holders(batch: Batch, lot_id: int | None = None) -> Select[Assignment]:
    out = _codes_of(batch, lot_id) & (PoolCode.in_stock == false())
    held = select(Assignment).join(PoolCode).where(out, LIVE)
    return held.order_by(PoolCode.lot_id, PoolCode.position)


def _due(batch: Batch, lot_id: int | None, errand: Errand) -> ColumnElement[bool]:
    out = select(PoolCode.id).where(_codes_of(batch, lot_id), PoolCode.in_stock == false())
    held = Assignment.code_id.in_(out) & LIVE
    if errand == Errand.TELL:
        return held & standing.fits(State.ASSIGNED, held)
    return held & ~standing.fits(State.USED, held)


def count_due(batch: Batch, lot_id: int | None, errand: Errand) -> int:
    due = select(func.count(Assignment.id)).where(_due(batch, lot_id, errand))
    return db.session.scalars(due).one()


def count_elsewhere(batch: Batch, lot_id: int | None) -> int:
    """The codes that could replace these."""
    return pool.available(batch.product, ~corrections.lots_of(batch, lot_id))


def start(
    actor: audit.Actor, batch_id: int, lot_id: int | None, errand: Errand, reason: str | None = None
) -> Task:
    """A small one is done before this returns."""
    reason = revoking.tidy_reason(reason)
    total = count_due(corrections.get_batch(batch_id), lot_id, errand)
    with transaction():
        pool.lock_pools()
        pause.require_running()
        batch = corrections.get_batch(batch_id)
        if (last := tasks.latest(batch_id=batch_id)) and not last.finished_at:
            message = "Nothing was changed: work on this upload's codes is still under way."
            raise Refusal("lot_busy", message, status=409)
        if not total:
            raise Refusal("no_holders", "Nobody holds an unused code of these.", status=409)
        if errand == Errand.REPLACE and (stock := count_elsewhere(batch, lot_id)) < total:
            message = (
                f"Nothing was changed: {plural(total, 'code needs', 'codes need')} replacing, and "
                f"the rest of the pool has {stock:,}. Add the supplier's new codes first."
            )
            raise Refusal("out_of_stock", message, status=409)
        asked = {"errand": errand, "asked_by": actor.user_id, "reason": reason, "total": total}
        db.session.add(task := Task(batch_id=batch_id, lot_id=lot_id, **asked))
        db.session.flush()
        action = "batch.replaced" if errand == Errand.REPLACE else "batch.holders_told"
        audit.record(actor, action, batch, reason=reason, lot_id=lot_id, count=total)
        carry_out.schedule(task.id)
    if total <= BUYERS_A_STEP:
        carry_out.run_now(task.id)
    return task


@job("vending.lot_task")
def carry_out(task_id: int) -> None:
    task = get(Task, task_id)
    if task.finished_at or not task.batch_id:
        return
    batch = get(Batch, task.batch_id)
    if task.errand == Errand.REPLACE:
        _withdraw_the_rest(task.actor, batch, task)
    place = tuple_(Assignment.buyer_id, Assignment.id)
    left = select(Assignment.buyer_id, Assignment.id).where(
        _due(batch, task.lot_id, task.errand), place > (task.last_buyer_id, task.last_assignment_id)
    )
    tasks.work_through(task, _steps(sorted(db.session.execute(left))), partial(_do, task, batch))


def _do(task: Task, batch: Batch, step: list[tuple[int, int]]) -> int:
    named = select(Assignment).where(Assignment.id.in_([each for _, each in step]), LIVE)
    codes = standing.read(named.order_by(Assignment.id))
    if task.errand == Errand.REPLACE:
        codes = [each for each in codes if not each.spent_how]
        revoking.replace_all(task.actor, codes, batch.product, task.reason)
    else:
        notices.of_new_dates(codes)
    task.last_buyer_id, task.last_assignment_id = step[-1]
    return len(codes)


def _withdraw_the_rest(actor: audit.Actor, batch: Batch, task: Task) -> None:
    """First, so that no cancelled code is sold meanwhile, or given in place of another."""
    if task.lot_id is None and not batch.withdrawn_at:
        corrections.withdraw(actor, batch.id, task.reason)
    unsold = select(PoolCode.code).where(_codes_of(batch, task.lot_id), PoolCode.in_stock == true())
    while not batch.withdrawn_at and (some := db.session.scalars(unsold.limit(1000)).all()):
        with transaction():
            count = pool.withdraw_codes(batch.product_id, some)
            audit.record(actor, "batch.lot_withdrawn", batch, lot_id=task.lot_id, count=count)
        bulk.make_room()


def _steps(codes: Sequence[tuple[int, int]]) -> Iterator[list[tuple[int, int]]]:
    """Each is a buyer's id and an assignment's. A buyer's stay together, and so share a mail."""
    by_buyer = (list(theirs) for _, theirs in groupby(codes, lambda each: each[0]))
    for some in in_chunks(by_buyer, BUYERS_A_STEP):
        step: list[tuple[int, int]] = []
        for part in (part for theirs in some for part in in_chunks(theirs, CODES_A_STEP)):
            if len(step) + len(part) > CODES_A_STEP:
                yield step
                step = []
            step += part
        yield step
