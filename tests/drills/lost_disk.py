"""The machine is lost while buyers pay, and the site comes back from its replica and its keys."""

import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from random import Random

import psutil

from tests.drills.caller import PATIENCE
from tests.drills.drill import CLIENTS
from tests.drills.workloads import Operation, compare
from tests.drills.workloads.buying import CODE, SERNO, Buying
from tests.support._rig import Rig, running_rig
from tests.support._servers import short_folder, wait_until
from voucher_app.core.storage.database import db, release

PURCHASES = 240
TOLD_IN_THE_GAP = 25


class BuyingThrough(Buying):
    """Buyers who sign in again when the site has forgotten them."""

    with_web_shop = False

    def prepare(self, count: int) -> list[Operation]:
        purchases = [each for each in super().prepare(count) if each.func == self._buy]
        self.stock([f"EXAM-9{number:05}" for number in range(count * 6)])
        return purchases

    def _buy(self, ams_id: str, units: int) -> None:
        order = self.rig.store.buy(ams_id, SERNO, units)
        self.bought.extend([(ams_id, order)] * units)
        self.collect(ams_id)

    def collect(self, ams_id: str) -> None:
        browser, customer = self.browsers[ams_id], self.rig.store.customers[ams_id]
        typed = {"username": customer.username, "password": customer.password}
        with self.turns[ams_id]:
            for _ in range(5):
                page = browser.get("/user/vouchers")
                if page.status != 200:
                    form = browser.get("/user/login").hidden_fields
                    browser.post("/user/login", data=form | typed)
                    continue
                self.shown |= {(ams_id, code) for code in CODE.findall(page.response.text)}
                if browser.post("/user/vouchers/sync", data=page.hidden_fields).status == 303:
                    return
        raise AssertionError(f"Buyer {ams_id} could not sync.")

    def told(self) -> dict[str, set[str]]:
        """Everyone who has been shown or mailed each code."""
        ams_ids = {customer.email: ams_id for ams_id, customer in self.rig.store.customers.items()}
        people = defaultdict(set)
        for ams_id, code in list(self.shown):
            people[code].add(ams_id)
        for mail in list(self.rig.inbox.messages):
            for code in CODE.findall(mail.text):
                people[code].add(ams_ids[mail.to[0]])
        return people

    def having(self, state: str) -> list[dict[str, str]]:
        listed = self.rig.run("codes", "list", "--product", SERNO)
        return [each for each in listed if each["state"] == state]

    def problems(self) -> Iterator[str]:
        given, people = self.having("assigned"), self.told()
        units = [(each["ams_id"], each["order"]) for each in given]
        yield from compare("Codes for units bought", self.bought, units)
        for each in given:
            people[each["code"]].add(each["ams_id"])
        if shared := [code for code, who in people.items() if len(who) > 1]:
            yield f"{len(shared)} codes went to two people, such as {shared[0]}."
        if known := [each for each in self.having("available") if each["code"] in people]:
            yield f"{len(known)} codes are on sale, though somebody has them."


def _lose_the_machine(rig: Rig, buying: BuyingThrough) -> None:
    """Litestream stalls first, so that the gap is sure to hold sales."""
    family = psutil.Process().children(recursive=True)
    [litestream] = [each for each in family if each.name() == "litestream"]
    litestream.suspend()
    enough = len(buying.told()) + TOLD_IN_THE_GAP
    wait_until(lambda: len(buying.told()) > enough, "sales in the gap", PATIENCE)
    # Or another of them would start a Litestream of its own.
    for each in family:
        if "voucher_app" in " ".join(each.cmdline()):
            each.suspend()
    for process in (rig.web, *rig.workers):
        process.kill()
    db.session.close()
    db.engine.dispose()
    keys = (rig.site.instance / "keys").read_text()
    shutil.rmtree(rig.site.instance)
    rig.site.instance.mkdir()
    (rig.site.instance / "keys").write_text(keys)


def run(seed: int, log: Path, say: Callable[[str], object]) -> list[str]:
    problems = []
    with (
        short_folder() as elsewhere,
        running_rig("sqlite", "store", "inbox", log=log, REPLICA_URL=elsewhere.as_uri()) as rig,
        ThreadPoolExecutor(CLIENTS) as clients,
    ):

        def must(*command: str) -> str:
            ended = rig.site.command(*command)
            if ended.returncode:
                problems.append(f"`voucher {command[0]}` failed:\n{ended.stdout}{ended.stderr}")
            return ended.stdout.strip()

        rig.serve_in_killable_processes()
        buying = BuyingThrough(rig, PURCHASES, Random(seed), Counter())
        release()
        rig.wait_for_web()
        started = [clients.submit(operation) for operation in buying.operations]
        wait(started[: PURCHASES // 3])
        _lose_the_machine(rig, buying)

        lost_at = time.monotonic()
        if "voucher restore file://" not in rig.site.command("migrate").stderr:
            problems.append("`voucher migrate` did not point to the replica.")
        must("restore", elsewhere.as_uri())
        forgotten = buying.told().keys() - {each["code"] for each in buying.having("assigned")}
        say(f"The replica lacked {len(forgotten)} codes that buyers had been given")
        say(must("resume", "--reason", "A drill"))
        for process in (rig.web, *rig.workers):
            process.start()
        rig.wait_for_web()
        say(f"Selling again {time.monotonic() - lost_at:.0f} s after the loss")

        wait(started)
        started += [clients.submit(partial(buying.collect, each)) for each in buying.browsers]
        problems += [str(error) for each in started if (error := each.exception())]
        deadline = time.monotonic() + PATIENCE
        while len(buying.having("assigned")) < len(buying.bought) and time.monotonic() < deadline:
            time.sleep(1)
        say(f"{PURCHASES} purchases of {len(buying.bought)} units")
        if not forgotten:
            problems.append("Nothing was sold in the gap, so the drill shows nothing.")
        must("check")
        return [*problems, *buying.problems()]
