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


@dataclass(frozen=True)
class Cost:
    ms: float
    queries: int

    def __str__(self) -> str:
        return f"{self.ms:.1f} ms and {self.queries} queries"


def cost_of(site, action: Callable[[], object], times: int = 21) -> Cost:
    # Enough runs for psycopg to start preparing its statements, which can change a plan.
    return Cost(median_seconds(action, times) * 1000, len(site.queries(action)))


def compare_sizes(work: str, small: Cost, large: Cost, *, is_page: bool = True) -> Row:
    """The same work on a site a hundred times as large."""
    in_time = large.ms <= 2 * small.ms or (is_page and large.ms < 100)
    return Row(
        work,
        f"{large}, against {small}",
        "the same queries; at most 2 ×" + (", or under 100 ms" if is_page else ""),
        large.queries == small.queries and in_time,
    )
