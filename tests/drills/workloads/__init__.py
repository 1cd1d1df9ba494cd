"""The load. Each workload notes what it was told, and afterwards holds the site to it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from random import Random
from typing import Any

from tests.drills.caller import Caller
from tests.support._rig import Rig

Operation = Callable[[], object]


class Workload:
    """`operations` run in order but several at once, so neighbours race."""

    name: str
    share: float

    def __init__(self, rig: Rig, count: int, chance: Random, setbacks: Counter[str]) -> None:
        self.rig, self.chance, self._setbacks = rig, chance, setbacks
        self.operations = self.prepare(count)

    def prepare(self, count: int) -> list[Operation]:
        raise NotImplementedError

    def problems(self) -> Iterator[str]:
        raise NotImplementedError

    def caller(self, key: str | None = None) -> Caller:
        return Caller(self.rig.url, self._setbacks, key)


def compare(what: str, promised: Iterable[Any], found: Iterable[Any]) -> Iterator[str]:
    """Each promised thing must be found exactly as often as it was promised."""
    wanted, there = Counter(promised), Counter(found)
    if missing := wanted - there:
        yield f"{what}: {missing.total()} missing, such as {next(iter(missing))}."
    if extra := there - wanted:
        yield f"{what}: {extra.total()} too many, such as {next(iter(extra))}."


def with_rivals(codes: list[str], count: int) -> list[str]:
    """`count` tries at these codes, of which every fourth repeats the one before."""
    return [codes[number - (number + 1) // 4] for number in range(count)]
