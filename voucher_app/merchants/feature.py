"""What merchants adds to the site."""

from voucher_app.core.features import Feature
from voucher_app.merchants import commands, invariants
from voucher_app.merchants.api import vendor

FEATURE = Feature(apis=[vendor.api], commands=[commands.merchants], invariants=invariants.ALL)
