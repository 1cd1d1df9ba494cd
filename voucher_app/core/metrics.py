"""Figures for Prometheus. Labels must hold no code and no person."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

from voucher_app.core.jobs.redis import try_redis

_TALLIES = "voucher:tallies"


@dataclass(frozen=True)
class Metric:
    """Served as `voucher_<name>`, and a counter as `voucher_<name>_total`."""

    name: str
    value: float
    labels: Mapping[str, str] = field(default_factory=dict)
    help: str = ""
    counter: bool = False


def tally(name: str, **labels: str) -> None:
    """Count an event that leaves no row. Prometheus reads a wiped Redis as a counter reset."""
    try_redis(lambda redis: redis.hincrby(_TALLIES, json.dumps([name, labels], sort_keys=True)))


def tallies() -> list[Metric]:
    counts = cast(dict[bytes, bytes], try_redis(lambda redis: redis.hgetall(_TALLIES)) or {})
    named = ((json.loads(key), int(count)) for key, count in sorted(counts.items()))
    return [Metric(name, count, labels, counter=True) for (name, labels), count in named]
