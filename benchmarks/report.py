"""One measured line, and how to time something."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from sqlalchemy import column, select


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
    return statistics.median(_seconds(action) for _ in range(times))


def against_either_side(times: list[float], baselines: list[float]) -> float:
    """The median ratio to the baselines just before and after: the machine's speed can change."""
    either_side = map(statistics.mean, pairwise(baselines))
    return statistics.median(own / base for own, base in zip(times, either_side, strict=True))


def _seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


@dataclass(frozen=True)
class Cost:
    ms: float
    queries: int
    # Its time as a multiple of the yardstick's, whatever the machine's speed just then.
    effort: float

    def __str__(self) -> str:
        return f"{self.ms:.1f} ms and {self.queries} queries"


def _yardstick() -> None:
    """Work that no site's size can change."""
    for number in range(20):
        str(select(column("a")).where(column("b") == number))


def costs_of(site, actions: dict[str, Callable[[], object]], times: int = 21) -> dict[str, Cost]:
    """In turns, so that none has all its runs in one slow second, or the caches to itself."""
    turns = {name: [] for name in actions}
    # Enough runs for psycopg to start preparing its statements, which can change a plan.
    for _ in range(times):
        for name, action in actions.items():
            turns[name].append((_seconds(action), _seconds(_yardstick)))
    return {
        name: Cost(
            statistics.median(own for own, _ in turns[name]) * 1000,
            len(site.queries(action)),
            statistics.median(own / yardstick for own, yardstick in turns[name]),
        )
        for name, action in actions.items()
    }


def compare_sizes(work: str, small: Cost, large: Cost, *, is_page: bool = True) -> Row:
    """The same work on a site a hundred times as large."""
    growth = large.effort / small.effort
    return Row(
        work,
        f"{large}, against {small}: {growth:.1f} ×",
        "the same queries; " + ("under 100 ms" if is_page else "at most 2 ×"),
        large.queries == small.queries and (large.ms < 100 if is_page else growth <= 2),
    )
