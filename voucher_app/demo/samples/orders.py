"""A buyer in each state that an order can be in. Each signs in under the name of their state."""

from datetime import timedelta

from voucher_app.core import clock
from voucher_app.core.storage.audit import COMMAND
from voucher_app.demo.samples import PASSWORD, Sample
from voucher_app.vending.orders import claims
from voucher_app.vending.products import editing, linking
from voucher_app.vending.syncs import syncing

EXAM, RETIRED, PACK = "5001", "5004", "5900"
STATES = {
    "kit": "Bought a pack of three.",
    "early": "Ordered before this site began.",
    "void": "Has a cancelled order.",
    "unpaid": "Has not paid the invoice.",
    "inactive": "Ordered an exam that is not on offer.",
    "credit": "Was refunded, and bought again.",
    "merged": "Has two records that the store merged.",
    "granted": "Was given a code before the order showed.",
    "pending": "Has an order that the store has yet to approve.",
}


def add(sample: Sample) -> None:
    store, today, exam = sample.store, clock.today(), editing.by_serno(EXAM)
    ids = {state: f"9005{number}" for number, state in enumerate(STATES)}
    for state, ams_id in ids.items():
        name = f"Sample Buyer ({state})"
        store.add_customer(ams_id, username=state, password=PASSWORD, name=name)
    store.add_product(PACK, "Pack of three exam vouchers (sample)")
    linking.link(COMMAND, exam.id, PACK, codes=3)
    url = "https://exams.example.org/register"
    editing.add(COMMAND, editing.Details("Retired exam (sample)", RETIRED, url, active=False))

    store.buy(ids["kit"], PACK, day=today)
    store.buy(ids["early"], PACK, day=today - timedelta(days=900))
    store.add_product("7001", "Membership dues (sample)")
    store.buy(ids["early"], "7001", day=today)
    store.buy(ids["void"], EXAM, day=today, status="CANCELLED")
    store.buy(ids["unpaid"], EXAM, day=today, balance="350.00")
    store.buy(ids["pending"], EXAM, day=today, status="PENDING")
    store.buy(ids["inactive"], RETIRED, day=today)

    refunded = store.buy(ids["credit"], EXAM, day=today)
    syncing.sync_now(COMMAND, ids["credit"])
    store.credit(refunded)
    store.buy(ids["credit"], EXAM, day=today)

    store.buy("90059", EXAM, 2, day=today)
    syncing.sync_now(COMMAND, "90059")
    store.merge("90059", ids["merged"])

    granted = syncing.sync_now(COMMAND, ids["granted"]).buyer_id
    claims.grant(COMMAND, granted, exam.id, "Sample: paid by phone while AA was down")
    store.buy(ids["granted"], EXAM, day=today)

    for ams_id in ids.values():
        syncing.sync_now(COMMAND, ams_id)
