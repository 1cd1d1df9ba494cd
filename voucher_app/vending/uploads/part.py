"""What uploads add to vending."""

from voucher_app.core.features import Feature
from voucher_app.vending.uploads import commands  # noqa: F401

PART = Feature()
