"""One drill: rounds of load with a fault in each, a wait for owed work, and the reckoning."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from random import Random

from sqlalchemy import exists, func, select

from tests.drills import faults
from tests.drills.workloads import Operation
from tests.drills.workloads.buying import Buying
from tests.drills.workloads.cashing_out import CashingOut
from tests.drills.workloads.passes import Passes
from tests.drills.workloads.tills import Tills
from tests.support._rig import Rig
from voucher_app.core.jobs import running
from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.storage.database import db, release
from voucher_app.vouchers.cashout.models import Payout
from voucher_app.vouchers.cashout.paying import pay

CLIENTS = 8
LONGEST_RECOVERY = 600


class Drill:
    def __init__(self, rig: Rig, operations: int, seed: int) -> None:
        self.rig, self.chance = rig, Random(seed)
        self.setbacks: Counter[str] = Counter()
        self.errors: Counter[str] = Counter()
        self.answered = 0
        self.blows = faults.BLOWS
        rig.site.user("admin")
        self.workloads = [
            kind(rig, math.ceil(operations * kind.share), self.chance, self.setbacks)
            for kind in (Buying, Tills, CashingOut, Passes)
        ]
        release()
        rig.wait_for_web()

    def run(self, fault_names: list[str], say: Callable[[str], object]) -> None:
        rounds = fault_names or [""]
        clients = ThreadPoolExecutor(CLIENTS)
        try:
            for number, name in enumerate(rounds):
                self._round(clients, self._share(number, len(rounds)), name)
                say(f"{number + 1:>3}/{len(rounds)}  {self.answered:>6,} answered  {name}")
        finally:
            clients.shutdown(wait=False, cancel_futures=True)

    def _share(self, number: int, rounds: int) -> list[Operation]:
        """This round's part of every workload, shuffled together with each in its own order."""
        turns = []
        for workload in self.workloads:
            total = len(workload.operations)
            part = workload.operations[total * number // rounds : total * (number + 1) // rounds]
            turns += [iter(part)] * len(part)
        self.chance.shuffle(turns)
        return [next(turn) for turn in turns]

    def _round(self, clients: ThreadPoolExecutor, operations: list[Operation], name: str) -> None:
        with faults.TRAPS.get(name, nullcontext)(self.rig):
            started = [clients.submit(operation) for operation in operations]
        if name in self.blows:
            wait(started[: int(len(started) * self.chance.uniform(0.1, 0.5))])
            self.blows[name](self.rig, self.chance)
        for operation in started:
            if error := operation.exception():
                self.errors[f"{type(error).__name__}: {error}"] += 1
            else:
                self.answered += 1

    def recover(self) -> float:
        """Only waits: nobody retries, restarts or hurries anything. Returns how long it took."""
        began = time.monotonic()
        while _owed() and time.monotonic() - began < LONGEST_RECOVERY:
            time.sleep(0.5)
        return time.monotonic() - began

    def problems(self) -> Iterator[str]:
        for error, times in self.errors.items():
            yield f"{times} operations ended in {error}"
        if crashes := self.setbacks["HTTP 500"]:
            yield f"{crashes} requests were answered with HTTP 500."
        for kind, count in _owed().items():
            yield f"{count} jobs of {kind} are still owed."
        for workload in self.workloads:
            db.session.expire_all()
            yield from workload.problems()
        check = self.rig.site.command("check")
        if check.returncode:
            yield f"`voucher check` failed:\n{check.stdout}{check.stderr}"


def _owed() -> dict[str, int]:
    """Unfinished work. Periodic jobs and the watch on paid payouts count only while failing."""
    periodic = [job.name for job in running.registry.values() if job.every]
    paid = exists().where(Payout.id == OwedWork.subject_id, Payout.paid_at.is_not(None))
    standing = OwedWork.kind.in_(periodic) | ((OwedWork.kind == pay.name) & paid)
    query = select(OwedWork.kind, func.count()).where(~standing | OwedWork.last_error.is_not(None))
    owed = dict(db.session.execute(query.group_by(OwedWork.kind)).all())
    release()
    return owed
