"""Orders are refunded in AA or lowered by a web shop, and staff decide about each on its page."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle
from typing import Any

from sqlalchemy import select

from tests.drills.caller import Answer
from tests.drills.workloads import AnotherExam, Operation, Workload, compare, look_until, staggered
from tests.support.web_shop import API
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.storage.database import db
from voucher_app.vending.models import Assignment, Buyer, PoolCode
from voucher_app.vending.orders.models import Flag

SERNO = "5003"
CODE = re.compile(r"BACK-\d{6}")
UNITS = 3
# Each way that a refund may show, and the units that it gives back.
WAYS = {"lower": 1, "web shop": 1, "remove": UNITS, "negative": 1, "status": UNITS}
# What becomes of the codes. Staff who say "It was not refunded" leave them be.
ENDINGS = ("archive", "recycle", "keep")


@dataclass
class Refund:
    name: str
    way: str
    ending: str
    order: str = ""
    # The codes that the page offered to take back.
    ticked: list[str] = field(default_factory=list)

    @property
    def email(self) -> str:
        return f"buyer{self.name}@example.org"

    @property
    def units_taken(self) -> int:
        return 0 if self.ending == "keep" else WAYS[self.way]


class Refunds(Workload):
    name = "steps of refunds"
    share = 0.04

    def prepare(self, count: int) -> list[Operation]:
        steps = (self._buy, self._refund, self._decide)
        names = map(str, range(30_000, 30_001 + count // len(steps)))
        self.refunds = list(map(Refund, names, cycle(WAYS), cycle(ENDINGS)))
        stock = range(len(self.refunds) * UNITS)
        AnotherExam(self.rig, SERNO).stock(*(f"BACK-{number:06}" for number in stock))
        self.clerk = self.rig.site.client("staff")
        self.program = self.caller(self.rig.site.api("staff").key)
        return staggered([[partial(step, each) for step in steps] for each in self.refunds])

    def _buy(self, refund: Refund) -> None:
        if refund.way != "web shop":
            refund.order = self.rig.store.buy(refund.name, SERNO, UNITS)
        self._tell_the_site(refund, UNITS)

    def _refund(self, refund: Refund) -> None:
        self._order_with("filled", refund)
        if refund.way != "web shop":
            self.rig.store.refund(refund.order, refund.way)
        self._tell_the_site(refund, UNITS - 1)

    def _tell_the_site(self, refund: Refund, quantity: int) -> None:
        if refund.way == "web shop":
            order = {"email": refund.email, "lines": [{"serno": SERNO, "quantity": quantity}]}
            self.program.put(f"{API}/stores/web/orders/{refund.name}", json=order).expect(200)
        else:
            self.program.post(f"{API}/buyers/{refund.name}/sync").expect(202)

    def _order_with(self, wanted: str, refund: Refund) -> dict[str, Any]:
        def look() -> dict[str, Any] | None:
            listed = self.program.get(f"{API}/orders", params={"email": refund.email}).expect(200)
            return next((each for each in listed.json["data"] if each[wanted]), None)

        return look_until(look, f"{wanted!r} on an order ({refund.way})")

    def _decide(self, refund: Refund) -> None:
        order, browser = self._order_with("question", refund), self.caller()
        path = f"{STAFF_PREFIX}/buyers/orders/{order['id']}"
        shown = browser.take_session(self.clerk).get(path).expect(200)
        if refund.ending == "keep":
            typed = {"decision": "release"}
        else:
            typed = {"decision": "settle", "ending": refund.ending, "confirmed_unused": "y"}
            ticks = shown.page.css("[name=take][checked]")
            refund.ticked = [each.parent.css_first("strong").text() for each in ticks]

        def save() -> Answer | None:
            answer = browser.submit(shown, "Save decision", **typed)
            # A code cannot go back to the pool while its mail leaves, and the page says to wait.
            if "leaving just now" in answer.response.text:
                self._setbacks["a mail that was leaving"] += 1
                return None
            return answer

        answer = look_until(save, "a mail to leave")
        # If so, its own lost try is what dealt with the order.
        if not (answer.repeated and "already been dealt with" in answer.response.text):
            answer.expect(302, 303)
        listed = self.program.get(f"{API}/orders", params={"email": refund.email}).expect(200)
        assert not any(each["question"] for each in listed.json["data"]), "It is still asked."

    def problems(self) -> Iterator[str]:
        ours = Buyer.email.in_([each.email for each in self.refunds])
        asked = db.session.execute(select(Buyer.email, Flag.outcome).join(Flag).where(ours))
        decided = [(r.email, "settled" if r.units_taken else "released") for r in self.refunds]
        yield from compare("Questions, asked once and decided", decided, map(tuple, asked))

        rows = select(Buyer.email, PoolCode.code, Assignment.archived_at, Assignment.recycled_at)
        rows = rows.select_from(Assignment).join(Buyer).join(PoolCode).where(ours)
        given = [
            (email, code, "archive" if archived else "recycle" if recycled else "keep")
            for email, code, archived, recycled in db.session.execute(rows)
        ]
        held = [(email, code) for email, code, ending in given if ending == "keep"]
        left = [r.email for r in self.refunds for _ in range(UNITS - r.units_taken)]
        yield from compare("Codes left after a decision", left, [email for email, _ in held])
        ticked = [(r.email, code, r.ending) for r in self.refunds for code in r.ticked]
        yield from compare("Codes taken back", ticked, [g for g in given if g[2] != "keep"])

        # A code that was taken back may have been mailed by then, or not.
        mailed = self.mailed(CODE) - {(email, code) for email, code, _ in ticked}
        yield from compare("Kept codes, mailed to their buyer", held, mailed)
