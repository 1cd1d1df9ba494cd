"""Voucher Vending Machine."""

import sys

from voucher_app.moves import OldPaths

sys.meta_path.insert(0, OldPaths())
