"""What vouchers adds to the site."""

from voucher_app.core.features import Feature

FEATURE = Feature()
