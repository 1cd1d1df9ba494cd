"""One measured line, and how to time something."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    # With its unit, and beside what it is compared with: "610/s against 1,200/s: 0.51 ×".
    measured: str
    target: str
    met: bool


def median_seconds(action: Callable[[], object], times: int = 7) -> float:
    """After one run to warm the caches."""
    action()
    spans = []
    for _ in range(times):
        began = time.perf_counter()
        action()
        spans.append(time.perf_counter() - began)
    return statistics.median(spans)
