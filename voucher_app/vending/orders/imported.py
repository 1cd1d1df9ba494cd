"""Which unit of a buyer's orders each imported code stands for. Needs no database."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class ImportedCode:
    claim_id: int
    order_serno: str | None
    ordered_on: date | None
    latest: date  # the day it was assigned, or else imported: no later order can have bought it
    live: bool


@dataclass(frozen=True)
class OpenOrder:
    key: str
    order_serno: str | None
    ordered_on: date | None
    units: int  # how many have no code


def _same_number(code: ImportedCode, order: OpenOrder) -> bool:
    return code.order_serno is not None and code.order_serno == order.order_serno


def _same_day(code: ImportedCode, order: OpenOrder) -> bool:
    return code.ordered_on is not None and code.ordered_on == order.ordered_on


_RULES: tuple[Callable[[ImportedCode, OpenOrder], bool], ...] = (
    _same_number,
    _same_day,
    lambda _code, _order: True,
)


def match(codes: Iterable[ImportedCode], orders: Iterable[OpenOrder]) -> dict[int, str]:
    """The order's key for each claim that finds a unit. Revoked codes get what live ones leave."""
    oldest_first = sorted(orders, key=lambda order: order.ordered_on or date.min)
    free = {order.key: order.units for order in oldest_first}
    # The earliest codes have the fewest orders to choose from, so they choose first.
    earliest_first = sorted(codes, key=lambda code: (code.latest, code.claim_id))
    matched: dict[int, str] = {}
    for live in (True, False):
        for fits in _RULES:
            for code in earliest_first:
                if code.live != live or code.claim_id in matched:
                    continue
                for order in oldest_first:
                    in_time = (order.ordered_on or date.min) <= code.latest
                    if free[order.key] > 0 and in_time and fits(code, order):
                        free[order.key] -= 1
                        matched[code.claim_id] = order.key
                        break
    return matched
