"""Writing a long list in short steps, all of it or none, so that no sale waits for it.

An import first stages its work: new codes in a batch that is not on sale, codes in stock held
back, and the rest written down. All that is undone if it fails. One step then switches it on, and
from there on the work is carried out to its end, by another process if this one dies.

Nobody gets a wrong code in between: a buyer who is about to be served first gets their share of
the work, and no code may return to the pool until the import has ended.

One import has the turn at a time. Two with the same codes would otherwise each trip over the
other's rows, and two for different products would not see each other's look-alikes.
"""

import json
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, exists, select, update

from voucher_app.core import clock
from voucher_app.core.jobs.running import periodic
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db, lock_name, transaction
from voucher_app.sheets.cells import shown
from voucher_app.vending.imports.models import StagedWork, Staging
from voucher_app.vending.models import Batch, Buyer, Lot, PoolCode
from voucher_app.vending.stock import corrections, known_codes, pool
from voucher_app.vending.stock.bulk import make_room

# How long an import may be silent before it loses its turn.
SILENCE = timedelta(seconds=12)
DELETED_AT_ONCE = 10_000
HELD_BACK_AT_ONCE = 2000

# Takes the actor, the product's id and some rows. It runs under the pools' lock, passes over
# whatever has changed since the plan, and never refuses.
Step = Callable[..., None]
_STEPS: dict[str, Step] = {}
# Each of their rows begins with a buyer's AMS ID and address.
_OF_BUYERS = ("give", "correct")
# Every sale asks for this.
_WAITING_WORK = (
    select(StagedWork.id, StagedWork.work)
    .join(Batch)
    .join(Staging)
    .where(Staging.switched_on, Batch.product_id == bindparam("product"))
)


def step(function: Step) -> Step:
    """Its name is stored with the work, and must stay."""
    _STEPS[function.__name__] = function
    return function


class Work(NamedTuple):
    """The rows and the further arguments are what JSON can hold."""

    step: Step
    rows: Sequence[object]
    at_once: int
    arguments: Mapping[str, object] = {}


# One transaction's work: for each part of it, the step's name, its rows and its arguments.
Parts = list[tuple[str, Sequence[object], Mapping[str, object]]]


class Watcher:
    """Is told how an import goes, inside its transactions."""

    def staged(self, done: int, total: int) -> None:
        pass

    def applied(self, figures: Mapping[str, Any], details: Mapping[str, object] = {}) -> None:
        """As it is switched on. The details may quote the file."""


class TurnLost(Refusal):
    reason = "import_interrupted"
    message = "Nothing was changed: the import stood still for too long. Try again."
    status = 409


@dataclass
class StagingTurn:
    actor: audit.Actor
    batch: Batch
    token: str
    renewed: float = field(default_factory=time.monotonic)

    @contextmanager
    def step(self) -> Iterator[None]:
        """A transaction that goes ahead only if the turn is still ours, and renews it."""
        with transaction():
            ours = update(Staging).where(Staging.token == self.token).values(alive_at=clock.now())
            if db.session.scalar(ours.returning(Staging.batch_id)) is None:
                raise TurnLost
            yield
        self.renewed = time.monotonic()

    def keep_alive(self) -> None:
        if time.monotonic() - self.renewed > SILENCE.total_seconds() / 6:
            with self.step():
                pass

    def hold_back(self, code_ids: Sequence[int]) -> set[int]:
        """Sets aside and returns those that are still in stock. A failed import puts them back."""
        held: set[int] = set()
        for some in in_chunks(code_ids, HELD_BACK_AT_ONCE):
            with self.step():
                pool.lock_pools()
                held.update(known_codes.put_aside(some, staged=True))
            make_room()
        return held

    @contextmanager
    def switching_on(self, *work: Work) -> Iterator[None]:
        """The step that decides it. Work that fits into one transaction is done in this one."""
        first, *later = _in_transactions(work)
        for parts in later:
            stored = json.dumps([self.actor.user_id, self.actor.via, parts])
            with self.step():
                db.session.add(StagedWork(batch_id=self.batch.id, work=stored))
        with self.step():
            pool.lock_pools()
            ours = update(Staging).where(Staging.token == self.token)
            db.session.execute(ours.values(switched_on=True))
            yield
            _carry_out(self.actor, self.batch, first)


@contextmanager
def turn_for(actor: audit.Actor, product_id: int, source: str = "") -> Iterator[StagingTurn]:
    """Waits for the turn. Its batch is removed again unless codes are switched on in it."""
    batch = Batch(product_id=product_id, source=shown(source, 200), created_by=actor.user_id)
    turn = StagingTurn(actor, batch, secrets.token_hex(8))
    while not _take(turn):
        time.sleep(0.2)
    try:
        _settle(turn.keep_alive)
        corrections.finish_withdrawals(turn.keep_alive)
        yield turn
    finally:
        with transaction():
            db.session.execute(update(Staging).filter_by(token=turn.token).values(token=None))
        _settle()


@periodic("vending.clear_stagings", every=timedelta(minutes=1))
def clear_stagings() -> None:
    """Finishes or undoes what a dead import left."""
    with transaction():
        _dismiss_the_silent()
    _settle()


def catch_up(product_id: int, buyer_ids: list[int]) -> None:
    """Does these buyers' share of a list that is switched on, ahead of the rest. Needs the lock."""
    if not (waiting := db.session.execute(_WAITING_WORK, {"product": product_id}).all()):
        return
    buyers = select(Buyer.ams_id, Buyer.email_folded, Buyer.order_email)
    found = db.session.execute(buyers.where(Buyer.id.in_(buyer_ids)))
    keys = {form for buyer in found for key in buyer if key for form in (key, key.lower())}
    quoted = list(map(json.dumps, keys))
    theirs = []
    for work_id, work in waiting:
        if any(key in work for key in quoted):
            user_id, via, parts = json.loads(work)
            for name, rows, _ in parts:
                if name in _OF_BUYERS and (own := [row for row in rows if keys & {*row[:2]}]):
                    rows[:] = [row for row in rows if not keys & {*row[:2]}]
                    theirs.append(partial(_STEPS[name], audit.Actor(user_id, via), product_id, own))
            db.session.get_one(StagedWork, work_id).work = json.dumps([user_id, via, parts])
    for share in theirs:
        share()


def require_none_under_way(returning: list[PoolCode]) -> None:
    """The list may call one of these used, or give it to a holder, in a step that is to come."""
    pools = {code.product_id for code in returning}
    if db.session.scalar(select(Staging.batch_id).join(Batch).where(Batch.product_id.in_(pools))):
        message = "Nothing was changed: a list is going into this pool. Try again in a minute."
        raise Refusal("import_under_way", message, status=409)


def _take(turn: StagingTurn) -> bool:
    with transaction():
        lock_name("staging")
        _dismiss_the_silent()
        if _is_taken():
            return False
        db.session.add(turn.batch)
        db.session.flush()
        db.session.add(Staging(batch_id=turn.batch.id, token=turn.token))
    return True


def _is_taken() -> bool:
    return bool(db.session.scalar(select(exists().where(Staging.token.is_not(None)))))


def _dismiss_the_silent() -> None:
    silent = (Staging.alive_at < clock.now() - SILENCE) | Staging.switched_on
    db.session.execute(update(Staging).where(silent).values(token=None))


def _in_transactions(work: Sequence[Work]) -> list[Parts]:
    packed: list[Parts] = [[]]
    load = 0.0
    for function, rows, at_once, arguments in work:
        for some in in_chunks(rows, at_once):
            share = max(len(some) / at_once, 0.02)  # few rows still take their statements
            if load + share > 1:
                packed, load = [*packed, []], 0
            packed[-1].append((function.__name__, some, arguments))
            load += share
    return packed


def _settle(keep_alive: Callable[[], None] = lambda: None) -> None:
    """Takes each import whose turn is over to its end, or back to nothing."""
    left = select(Staging).where(Staging.token.is_(None)).order_by(Staging.batch_id).limit(1)
    while db.session.scalar(left):
        with transaction():
            pool.lock_pools()
            if staging := db.session.scalar(left):
                batch = db.session.get_one(Batch, staging.batch_id)
                (_go_on if staging.switched_on else _undo_some)(batch)
        keep_alive()
        make_room()


def _go_on(batch: Batch) -> None:
    waiting = select(StagedWork).filter_by(batch_id=batch.id).order_by(StagedWork.id)
    user_id, via, parts = None, "", []
    if work := db.session.scalar(waiting.limit(1)):
        user_id, via, parts = json.loads(work.work)
        db.session.delete(work)
    _carry_out(audit.Actor(user_id, via), batch, parts)


def _carry_out(actor: audit.Actor, batch: Batch, parts: Parts) -> None:
    for name, rows, arguments in parts:
        if rows:
            _STEPS[name](actor, batch.product_id, rows, **arguments)
    if db.session.scalar(select(exists().where(StagedWork.batch_id == batch.id))):
        return
    if known_codes.keep_aside(HELD_BACK_AT_ONCE):
        return
    # New stock comes last, so that no waiting buyer gets it in place of their imported code.
    if size := batch.size:
        pool.open_batch(batch)
        batch.size = size  # with those that never were in stock
        db.session.execute(delete(Staging).filter_by(batch_id=batch.id))
    else:
        _remove(batch)


def _undo_some(batch: Batch) -> None:
    if known_codes.put_back_some(HELD_BACK_AT_ONCE):
        return
    lots = select(Lot.id).where(Lot.batch_id == batch.id)
    some = select(PoolCode.id).where(PoolCode.lot_id.in_(lots)).limit(DELETED_AT_ONCE)
    codes = delete(PoolCode.__table__).where(PoolCode.id.in_(some))
    if db.session.connection().execute(codes).rowcount < DELETED_AT_ONCE:
        _remove(batch)


def _remove(batch: Batch) -> None:
    for model in (StagedWork, Lot, Staging):
        db.session.execute(delete(model).filter_by(batch_id=batch.id))
    db.session.delete(batch)
