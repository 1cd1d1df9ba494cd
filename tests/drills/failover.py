"""Redis fails over under the whole load, twice, and its old primary stays up as a replica."""

import time
from collections.abc import Callable
from pathlib import Path
from random import Random

from tests.drills.drill import Drill
from tests.support._hosted import redis_pair
from tests.support._rig import Rig, running_rig
from voucher_app.core.jobs import redis

OPERATIONS = 240


def run(seed: int, log: Path, say: Callable[[str], object]) -> list[str]:
    stand_ins = ("store", "inbox", "paypal", "receiver")
    with (
        redis_pair() as pair,
        running_rig("sqlite", *stand_ins, log=log, REDIS_URL=pair.url) as rig,
    ):
        rig.serve_in_killable_processes()
        drill = Drill(rig, OPERATIONS, seed)

        def fail_over(_rig: Rig, chance: Random) -> None:
            pair.swap_roles()
            time.sleep(chance.uniform(1, 4))  # as a name in the DNS lags
            pair.move_address()

        drill.blows = {"fail over": fail_over}
        drill.run(["", "fail over", "", "fail over"], say)
        say(f"{drill.answered} operations; waited {drill.recover():.0f} s for owed work")
        # `voucher check` is among these, and has a worker answer through the new primary.
        problems = list(drill.problems())
        if redis.IS_A_REPLICA not in log.read_text():
            problems.append("No process warned that Redis was a replica.")
        return problems
