"""How often a till may call, and how often it may miss.

A call must pass both limits. `Throttle` would ask Redis twice, so one script asks here, and the
throttles stand in only while Redis is away. Even that is a tenth of a redemption's cost, so a till
that is far from its limit and has no misses is trusted for a few calls, which are counted later.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from voucher_app.core.jobs.redis import command, try_redis
from voucher_app.core.refusals import TooMany
from voucher_app.core.settings.config import Config, current_config
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers.refusals import UnknownCode
from voucher_app.vouchers.settings import API_RATE_LIMIT

TRUSTED_CALLS = 9
TRUSTED_SECONDS = 1.0
FAR_FROM_THE_LIMIT = 600  # calls: more than 64 processes can have on trust

_CALLS = Throttle("calls", API_RATE_LIMIT)
_MISSES = Throttle("misses", "60/minute")

# Counts against the first key, unless the second is used up.
# Returns the seconds to wait. Below zero: what is left of the first, with the second unused.
_SPEND = """
local function wait(key) return math.max(redis.call('TTL', key), 1) end
local misses = KEYS[2] and tonumber(redis.call('GET', KEYS[2]) or 0)
if misses and misses >= tonumber(ARGV[4]) then return wait(KEYS[2]) end
local count = redis.call('INCRBY', KEYS[1], ARGV[1])
if count == tonumber(ARGV[1]) then redis.call('EXPIRE', KEYS[1], ARGV[3]) end
local over = count - tonumber(ARGV[2])
return over > 0 and wait(KEYS[1]) or misses == 0 and over or 0
"""


class _Trust(NamedTuple):
    until: float = 0
    uncounted: int = 0


_trusted: dict[tuple[Config, str], _Trust] = {}  # by site and till
_trusting = threading.Lock()


def count_call(till: str) -> None:
    _spend(till, 1, _CALLS)


@contextmanager
def looking_up(till: str) -> Iterator[None]:
    """A till that has missed too often is refused good codes too, or guessing would still pay."""
    whose = current_config(), till
    count = _calls_to_count(whose)
    if count and _spend(till, count, _CALLS, _MISSES) >= FAR_FROM_THE_LIMIT:
        with _trusting:
            _trusted.setdefault(whose, _Trust(time.monotonic() + TRUSTED_SECONDS))
    try:
        yield
    except UnknownCode:
        with _trusting:
            _trusted[whose] = _trusted.get(whose, _Trust())._replace(until=0)
        _spend(till, 1, _MISSES)
        raise


def _calls_to_count(whose: tuple[Config, str]) -> int:
    """This one and those before it that passed on trust; none if it does too."""
    with _trusting:
        until, uncounted = _trusted.pop(whose, _Trust())
        if time.monotonic() < until and uncounted < TRUSTED_CALLS:
            _trusted[whose] = _Trust(until, uncounted + 1)
            return 0
    return uncounted + 1


def _spend(till: str, count: int, counted: Throttle, *checked: Throttle) -> int:
    """How many more would surely pass."""
    keys = [f"voucher:till:{till}:{throttle.name}" for throttle in (counted, *checked)]
    limit = counted.limit
    numbers = [count, limit.amount, limit.get_expiry(), *(each.limit.amount for each in checked)]
    wait = try_redis(lambda redis: command(redis, "EVAL", _SPEND, len(keys), *keys, *numbers))
    if wait is None:
        for throttle in checked:
            throttle.check(till)
        counted.spend(till)
    elif wait > 0:
        raise TooMany(f"Too many attempts. Try again in {wait} seconds.", retry_after=wait)
    return -(wait or 0)
