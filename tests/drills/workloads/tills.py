"""Tills redeem vouchers, some of them two at once, while the merchant issues more."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

from sqlalchemy import select

from tests.drills.caller import Caller
from tests.drills.workloads import Operation, Workload, compare, with_rivals
from voucher_app.core.storage.audit import AuditEntry
from voucher_app.core.storage.database import db
from voucher_app.vouchers.models import Batch, State, Voucher

TILLS = 8
ISSUED_AT_ONCE = 20


class Tills(Workload):
    name = "till calls"
    share = 0.42

    def prepare(self, count: int) -> list[Operation]:
        run = self.rig.run
        self.merchant_id = run("merchants", "add", "Sample Coffee")["id"]
        self.branch_id = run("merchants", "add-branch", self.merchant_id, "Harbour")["id"]
        owner = "owner@sample-coffee.test"
        run("merchants", "add-user", self.merchant_id, owner, "--role", "VENDOR_ADMIN")
        tills = [self.caller(run("api-keys", "create", owner)["key"]) for _ in range(TILLS)]
        first = run("vouchers", "issue", "--merchant", self.merchant_id, "--count", count)
        run("vouchers", "prepare")
        self.batches = [(first["batch"], count)]
        self.tried = with_rivals(first["codes"], count)
        self.redeemed: list[str] = []

        operations: list[Operation] = [
            partial(self._redeem, till, code, f"sale-{number}")
            for number, (till, code) in enumerate(zip(cycle(tills), self.tried))
        ]
        for place in range(0, count, 40):
            operations.insert(place, partial(self._issue, tills[0], f"batch-{place}"))
        return operations

    def _redeem(self, till: Caller, code: str, key: str) -> None:
        answer = till.post(
            "/api/v1/vendor/vouchers/redeem",
            json={"code_or_link": code, "branch_id": self.branch_id},
            headers={"Idempotency-Key": key},
        )
        if answer.json["message"] != "vendor.vouchers.already_redeemed":
            self.redeemed.append(answer.expect(200).json["data"]["code"])

    def _issue(self, till: Caller, key: str) -> None:
        order, headers = {"count": ISSUED_AT_ONCE}, {"Idempotency-Key": key}
        answer = till.post("/api/v1/vendor/batches", json=order, headers=headers)
        self.batches.append((answer.expect(201, 202).json["data"]["id"], ISSUED_AT_ONCE))

    def problems(self) -> Iterator[str]:
        yield from compare("Successes told to tills", set(self.tried), self.redeemed)

        ours = Voucher.merchant_id == self.merchant_id
        spent = select(Voucher.code).where(ours, Voucher.outcome == State.REDEEMED)
        yield from compare("Redeemed vouchers", self.redeemed, db.session.scalars(spent))

        audited = spent.join(AuditEntry, AuditEntry.subject_id == Voucher.id).where(
            AuditEntry.action == "voucher.redeemed"
        )
        yield from compare("Audited redemptions", self.redeemed, db.session.scalars(audited))

        batches = select(Batch.id, Batch.prepared).filter_by(merchant_id=self.merchant_id)
        yield from compare("Ready batches", self.batches, map(tuple, db.session.execute(batches)))
