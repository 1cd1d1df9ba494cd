"""One buyer's orders and claims on one pool, as plain values for the rules to work on."""

from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum

from voucher_app.vending.models import Source
from voucher_app.vending.orders.models import Trouble

# How the key of a claim begins while its code stands for no unit.
IMPORTED, ADVANCED, GRANTED = "import:", "advance:", "grant:"


class Fate(StrEnum):
    WAITING = "waiting"
    LIVE = "live"  # the buyer holds its code
    ENDED = "ended"  # cancelled, or its code was taken back


class ClosedAs(StrEnum):
    DECLINED = "declined"
    REFUNDED = "refunded"
    MOVED = "moved"


@dataclass(eq=False)
class Unit:
    """A claim."""

    claim_id: int
    key: str
    fate: Fate
    number: int = 1
    source: Source = Source.PURCHASE
    order_serno: str | None = None
    ordered_on: date | None = None
    given_on: date = date.max
    paused: bool = False
    replacing: bool = False  # it has had a code, and waits for another
    used: bool = False  # read only for a decision

    def __post_init__(self) -> None:
        self.was_waiting = self.fate == Fate.WAITING

    @property
    def untouched(self) -> bool:
        return self.fate == Fate.WAITING and not self.replacing


@dataclass(eq=False)
class Standing:
    """An order. Its figures count codes, so one pack of five is 5."""

    order_key: str
    store: str | None = None
    first_seen_at: datetime | None = None
    links: dict[str, int] = field(default_factory=dict)  # codes for a unit, by store product

    # The store's last word.
    order_serno: str | None = None
    ordered_on: date | None = None
    listed: bool = True
    quantity: int = 0  # void lines too, and kept when the order vanishes
    bought: int = 0  # what counts as bought now; below zero for a credit
    bought_by_link: dict[str, int] = field(default_factory=dict)
    status: str = ""
    balance: str | None = None  # only while something is owed

    # What has been answered, by the rules or by staff. Only a change in `bought` asks again.
    agreed: int = 0  # the figure for `bought` that the claims answer
    peak: int = 0  # the highest that has been
    excused: int = 0  # of a credit: units for which staff took nothing back
    approved: bool = False  # staff chose to fill it, whatever its date
    inherited: bool = False  # from before orders were kept: its figures were read off its claims
    fell_to: int | None = None  # of a shop's order: where its last fall ended
    rebounded: bool = False  # and it has risen since
    closed_as: str | None = None

    # The verdict: outstanding + held + closed = quantity + extra.
    early: int = 0  # bought before the first order date
    held: int = 0  # held with no claim; a paused claim is outstanding instead
    closed: int = 0
    extra: int = 0  # beyond what the store lists

    # Not stored with the order.
    units: list[Unit] = field(default_factory=list)
    new: int = 0  # claims to add
    question: Trouble | None = None
    was_duplicate: bool = False  # that question is open
    suspects: list[Unit] = field(default_factory=list)  # codes that may already stand for a unit

    @property
    def outstanding(self) -> int:
        """The codes that the buyer has for it, or has been promised."""
        return self.new + sum(unit.fate != Fate.ENDED for unit in self.units)

    @property
    def waiting(self) -> int:
        return sum(unit.fate == Fate.WAITING for unit in self.units)

    @property
    def untouched(self) -> list[Unit]:
        return [unit for unit in self.units if unit.untouched]

    @property
    def unanswered(self) -> bool:
        """Neither the rules nor staff have ever given or refused a code for it."""
        return not (self.units or self.peak or self.closed_as) and self.bought >= 0

    @property
    def shortfall(self) -> int:
        """Units that are bought and answered, and yet have no code."""
        return max(min(self.agreed, self.bought) - self.outstanding, 0)

    @property
    def credit(self) -> int:
        """The units of other orders that this one stands against."""
        return max(min(-self.agreed - self.excused, -self.bought), 0)

    @property
    def age(self) -> tuple[date, int, str]:
        return self.ordered_on or date.max, len(self.order_key), self.order_key

    def agree(self, figure: int) -> None:
        if figure > self.agreed:
            self.excused = max(self.excused - (figure - self.agreed), 0)
        self.agreed, self.peak = figure, max(self.peak, figure)

    def retract(self, units: list[Unit]) -> None:
        """Cancels waiting claims as if they had never been made."""
        for unit in units:
            unit.fate = Fate.ENDED
        self.agreed, self.peak = max(self.agreed - len(units), 0), max(self.peak - len(units), 0)


@dataclass
class Account:
    orders: dict[str, Standing] = field(default_factory=dict)
    loose: list[Unit] = field(default_factory=list)  # grants and imported codes with no order
    first_days: dict[str, date | None] = field(default_factory=dict)  # by store product
    hold_unpaid: bool = False
    # Orders for which another buyer has claims, and whether any of those is outstanding.
    elsewhere: dict[str, bool] = field(default_factory=dict)
    namesakes: list[Unit] = field(default_factory=list)  # imported under the buyer's address alone
    absorbed: dict[str, str] = field(default_factory=dict)  # a day's order, and its number now

    @property
    def oldest_first(self) -> list[Standing]:
        return sorted(self.orders.values(), key=lambda order: order.age)

    @property
    def units(self) -> list[Unit]:
        return [*self.loose, *(unit for order in self.orders.values() for unit in order.units)]

    @property
    def spare(self) -> int:
        """Units without a code that no credit explains. Below zero, a credit is not made good."""
        return sum(order.shortfall - order.credit for order in self.orders.values())
