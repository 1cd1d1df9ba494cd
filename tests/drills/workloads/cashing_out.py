"""Holders cash out through the public pages, some of them two at once with one code."""

import re
from collections.abc import Iterator
from functools import partial

from sqlalchemy import select

from tests.drills.workloads import Operation, Workload, compare, with_rivals
from voucher_app.core.storage.database import db
from voucher_app.vouchers.cashout.models import Payout


class CashingOut(Workload):
    name = "cash-outs"
    share = 0.06

    def prepare(self, count: int) -> list[Operation]:
        run = self.rig.run
        merchant_id = run("merchants", "add", "Sample Surveys")["id"]
        run("wallet", "top-up", merchant_id, count)
        terms = ("--kind", "cash", "--amount", "1.00", "--webhook-url", self.rig.receiver.url)
        issued = run("vouchers", "issue", "--merchant", merchant_id, "--count", count, *terms)
        run("vouchers", "prepare")
        self.tried = with_rivals(issued["codes"], count)
        # The code, the destination and the transaction id of each success page.
        self.promised: list[tuple[str, str, str]] = []
        return [
            partial(self._cash_out, code, f"holder{number}@example.org")
            for number, code in enumerate(self.tried)
        ]

    def _cash_out(self, code: str, destination: str) -> None:
        browser = self.caller()
        answer = browser.get("/redeem", params={"code": code})
        for step in ("details", "confirm"):
            if answer.status == 200:
                form = answer.hidden_fields | {"destination": destination}
                answer = browser.post(f"/redeem/{step}", data=form)
        if "already been redeemed" not in answer.response.text:
            reference = answer.expect(303).response.headers["Location"].rpartition("/")[2]
            self.promised.append((code, destination, reference))

    def problems(self) -> Iterator[str]:
        codes, destinations, references = zip(*self.promised, strict=True)
        yield from compare("Success pages", set(self.tried), codes)

        payouts = db.session.scalars(select(Payout)).all()
        paid = [(p.voucher.code, p.destination, p.reference) for p in payouts if p.paid_at]
        yield from compare("Paid payouts", self.promised, paid)

        receivers = [payment.receiver for payment in self.rig.paypal.payments]
        yield from compare("Payments at PayPal", destinations, receivers)

        # A mail whose acceptance was lost comes again under the same id, and counts once.
        mails = {
            (mail.message["Message-ID"], mail.to[0])
            for mail in self.rig.inbox.messages
            if re.fullmatch("Your payout .* was paid", mail.subject)
        }
        yield from compare("Mails to holders", destinations, [to for _, to in mails])

        for kind in ("voucher.redeemed", "payout.paid"):
            events = [each for each in self.rig.receiver.events.values() if each["type"] == kind]
            heard = [event["data"]["payout"]["transaction_id"] for event in events]
            yield from compare(f"Webhooks of {kind}", references, heard)
