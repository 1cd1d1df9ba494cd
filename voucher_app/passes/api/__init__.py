"""The JSON calls for passes, bundles and tokens."""

from voucher_app.passes.api import bundles, passes, tokens
from voucher_app.passes.api.answers import api

__all__ = ["api", "bundles", "passes", "tokens"]
