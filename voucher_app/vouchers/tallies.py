"""Running counts by day, which keep limits and dashboards quick however many vouchers exist."""

from dataclasses import dataclass, field

from sqlalchemy import Date, bindparam, func, select, text

from voucher_app.core import clock
from voucher_app.core.database import db
from voucher_app.vouchers.models import State, Tally
from voucher_app.vouchers.money import Money

# The two databases spell this alike, though SQLAlchemy has a separate builder for each.
_ADD = text(
    "INSERT INTO voucher_tallies (merchant_id, state, day, branch_id, currency, vouchers, value)"
    " VALUES (:merchant_id, :state, :day, :branch_id, :currency, :vouchers, :value)"
    " ON CONFLICT (merchant_id, state, day, branch_id, currency) DO UPDATE SET"
    " vouchers = voucher_tallies.vouchers + excluded.vouchers,"
    " value = voucher_tallies.value + excluded.value"
).bindparams(bindparam("day", type_=Date))


def add(
    merchant_id: int, state: State, each: Money | None, vouchers: int = 1, branch_id: int = 0
) -> None:
    """Call it late in the transaction: the row stays locked, and a branch's tills share it."""
    row = {
        "merchant_id": merchant_id,
        "state": state.value,
        "day": clock.today(),
        "branch_id": branch_id,
        "currency": each.currency if each else "",
        "vouchers": vouchers,
        "value": each.amount * vouchers if each else 0,
    }
    db.session.connection().execute(_ADD, row)


@dataclass
class Outstanding:
    """A merchant's vouchers that are ready and have not ended."""

    vouchers: int = 0
    value: dict[str, int] = field(default_factory=dict)

    @property
    def amounts(self) -> list[Money]:
        return [Money(value, currency) for currency, value in sorted(self.value.items()) if value]


def outstanding(merchant_id: int) -> Outstanding:
    sums = (
        select(Tally.state, Tally.currency, func.sum(Tally.vouchers), func.sum(Tally.value))
        .where(Tally.merchant_id == merchant_id)
        .group_by(Tally.state, Tally.currency)
    )
    found = Outstanding()
    for state, currency, vouchers, value in db.session.execute(sums):
        sign = 1 if state == State.READY else -1
        found.vouchers += sign * int(vouchers)
        found.value[currency] = found.value.get(currency, 0) + sign * int(value)
    return found
