"""An order from a web shop, whose buyer has no account."""

from voucher_app.core.storage.audit import COMMAND
from voucher_app.demo.samples import Sample
from voucher_app.vending.shops import selling

SHOPPER = "shopper@example.org"


def add(sample: Sample) -> None:
    selling.sell(COMMAND, "sample-shop", "S-1001", SHOPPER, "Sample Shopper", [("5001", 2)])
    sample.hint("Web shop's buyer", SHOPPER)
