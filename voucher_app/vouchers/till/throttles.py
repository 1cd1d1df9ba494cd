"""How often a till may call, and how often it may miss."""

from collections.abc import Iterator
from contextlib import contextmanager

from voucher_app.core.throttle import Throttle
from voucher_app.vouchers.refusals import UnknownCode
from voucher_app.vouchers.settings import API_RATE_LIMIT

CALLS = Throttle("till calls", API_RATE_LIMIT)
MISSES = Throttle("till misses", "60/minute")


@contextmanager
def looking_up(till: str) -> Iterator[None]:
    """A till that has missed too often is refused good codes too, or guessing would still pay."""
    MISSES.check(till)
    CALLS.spend(till)
    try:
        yield
    except UnknownCode:
        MISSES.spend(till)
        raise
