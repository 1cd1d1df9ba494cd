"""Taking back the codes of a refund: a few with the decision, and many by a task.

The claims of a task are cancelled at once, so the ledger counts them as ended from the start.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import select, update

from voucher_app.core import clock
from voucher_app.core.jobs.running import TryLater, job
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.counting import count_some, in_chunks
from voucher_app.core.storage.database import db, get
from voucher_app.core.web.filters import plural
from voucher_app.vending import hooks
from voucher_app.vending.holdings import revoking, tasks
from voucher_app.vending.holdings.tasks import Errand, Task
from voucher_app.vending.models import LIVE, Assignment, Claim, PoolCode
from voucher_app.vending.stock import standing
from voucher_app.vending.stock.standing import Standing

CODES_A_STEP = 200


class Look(NamedTuple):
    """What a refund needs to know of a code."""

    exposure: tuple[bool, ...]
    spent: bool
    objection: Refusal | None  # to selling it again


class Refund(NamedTuple):
    actor: audit.Actor
    buyer_id: int
    ending: revoking.Ending = "archive"
    reason: str | None = None
    confirmed_unused: bool = False

    def is_large(self) -> bool:
        """Whether the buyer has too many codes to look at under the lock."""
        theirs = select(Assignment.id).filter_by(buyer_id=self.buyer_id).where(LIVE)
        return count_some(theirs, CODES_A_STEP + 1) > CODES_A_STEP

    def look(self) -> dict[int, Look]:
        """At each of the buyer's codes, by its claim's id."""
        theirs = select(Assignment).filter_by(buyer_id=self.buyer_id).where(LIVE)
        return {
            code.assignment.claim_id: Look(code.exposure, bool(code.spent_how), self._against(code))
            for code in standing.read(theirs)
        }

    def _against(self, code: Standing) -> Refusal | None:
        if self.ending == "archive" or code.spent_how:
            return None
        return revoking.objection_to_resale(self.actor, code, self.confirmed_unused)


def texts_of(buyer_id: int) -> Iterator[str]:
    """The buyer's codes. None is read until one is asked for."""
    theirs = select(PoolCode.code).join(Assignment).where(Assignment.buyer_id == buyer_id, LIVE)
    yield from db.session.scalars(theirs).all()


def take_back(
    refund: Refund, claim_ids: list[int], looks: Mapping[int, Look]
) -> tuple[str, Task | None]:
    """Under the lock. Returns what staff must hear, and the task if there is one."""
    if len(claim_ids) <= CODES_A_STEP:
        codes = _held_for(claim_ids)
        unsellable = [each for each in codes if each.spent_how and refund.ending == "recycle"]
        _end(refund, codes, unsellable)
        return _remark(len(unsellable)), None
    theirs = [looks[each] for each in claim_ids if each in looks]
    if objection := next((each.objection for each in theirs if each.objection), None):
        raise objection
    for some in in_chunks(claim_ids):
        ending = update(Claim.__table__).where(Claim.id.in_(some))
        db.session.execute(ending.values(cancelled_at=clock.now()))
    recycling = Errand.RECYCLE_SEEN if refund.confirmed_unused else Errand.RECYCLE
    task = Task(
        buyer_id=refund.buyer_id,
        claim_ids=sorted(claim_ids),
        errand=recycling if refund.ending == "recycle" else Errand.ARCHIVE,
        asked_by=refund.actor.user_id,
        reason=refund.reason,
        total=len(claim_ids),
    )
    db.session.add(task)
    db.session.flush()
    carry_out.schedule(task.id)
    return _remark(sum(each.spent for each in theirs) * (refund.ending == "recycle")), task


def _remark(spent: int) -> str:
    said = f"{plural(spent, 'code was', 'codes were')} said to be used, and so archived."
    return said if spent else ""


def _held_for(claim_ids: Sequence[int]) -> list[Standing]:
    held = select(Assignment).where(Assignment.claim_id.in_(claim_ids), LIVE)
    return standing.read(held.order_by(Assignment.id))


def _end(refund: Refund, codes: Sequence[Standing], unsellable: Sequence[Standing]) -> None:
    actor, _, ending, reason, confirmed = refund
    archived = {each.assignment for each in unsellable}
    others = [each for each in codes if each.assignment not in archived]
    revoking.take_back(actor, unsellable, "archive", reason)
    revoking.take_back(actor, others, ending, reason, confirmed_unused=confirmed)


@job("vending.take_back")
def carry_out(task_id: int) -> None:
    """Two may run it at once, since a step finds only the codes that are still held."""
    task = get(Task, task_id)
    if not task.finished_at:
        steps = in_chunks(task.claim_ids or (), CODES_A_STEP)
        tasks.work_through(task, steps, partial(_take_some, task))


def finish(task_id: int) -> None:
    """Here and now, for a caller that waits."""
    while True:
        try:
            return carry_out(task_id)
        except TryLater as later:
            time.sleep(later.delay.total_seconds())


def _take_some(task: Task, claim_ids: list[int]) -> int:
    """It is too late to refuse, so a code that has since been seen or used is archived."""
    assert task.buyer_id
    ending: revoking.Ending = "archive" if task.errand == Errand.ARCHIVE else "recycle"
    confirmed = task.errand == Errand.RECYCLE_SEEN
    refund = Refund(task.actor, task.buyer_id, ending, task.reason, confirmed)
    codes = _held_for(claim_ids)
    if ending == "archive":
        _end(refund, codes, [])
        return len(codes)
    if confirmed and any(each.is_leaving for each in codes):
        raise TryLater(timedelta(seconds=2))
    _end(refund, codes, [each for each in codes if not _can_be_resold(refund, each)])
    for product in {each.assignment.product for each in codes}:
        hooks.queue_may_move(product)
    return len(codes)


def _can_be_resold(refund: Refund, code: Standing) -> bool:
    if code.spent_how or (code.own and not code.usable):
        return False
    return not revoking.objection_to_resale(refund.actor, code, refund.confirmed_unused)
