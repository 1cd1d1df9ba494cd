"""How often a till may call, and how often it may miss.

A call must pass both limits. `Throttle` would ask Redis twice, which is a sixth of a redemption's
cost, so one script asks here, and the throttles stand in only while Redis is away.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from voucher_app.core.jobs.redis import command, try_redis
from voucher_app.core.refusals import TooMany
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers.refusals import UnknownCode
from voucher_app.vouchers.settings import API_RATE_LIMIT

_CALLS = Throttle("calls", API_RATE_LIMIT)
_MISSES = Throttle("misses", "60/minute")

# Counts one against the first key, unless the second is used up. Returns the seconds to wait.
_SPEND = """
local function wait(key) return math.max(redis.call('TTL', key), 1) end
if KEYS[2] and tonumber(redis.call('GET', KEYS[2]) or 0) >= tonumber(ARGV[3]) then
    return wait(KEYS[2])
end
local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('EXPIRE', KEYS[1], ARGV[2]) end
return count > tonumber(ARGV[1]) and wait(KEYS[1]) or 0
"""


def count_call(till: str) -> None:
    _spend(till, _CALLS)


@contextmanager
def looking_up(till: str) -> Iterator[None]:
    """A till that has missed too often is refused good codes too, or guessing would still pay."""
    _spend(till, _CALLS, _MISSES)
    try:
        yield
    except UnknownCode:
        _spend(till, _MISSES)
        raise


def _spend(till: str, counted: Throttle, *checked: Throttle) -> None:
    keys = [f"voucher:till:{till}:{throttle.name}" for throttle in (counted, *checked)]
    limit = counted.limit
    numbers = [limit.amount, limit.get_expiry(), *(each.limit.amount for each in checked)]
    wait = try_redis(lambda redis: command(redis, "EVAL", _SPEND, len(keys), *keys, *numbers))
    if wait is None:
        for throttle in checked:
            throttle.check(till)
        counted.spend(till)
    elif wait:
        raise TooMany(f"Too many attempts. Try again in {wait} seconds.", retry_after=wait)
