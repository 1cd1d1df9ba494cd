"""What `voucher check` holds payouts to."""

from collections.abc import Iterator

from sqlalchemy import case, exists, select

from voucher_app.core.counting import name_each
from voucher_app.core.outbox import OwedWork
from voucher_app.vouchers.cashout.models import UNDER_WAY, Payout
from voucher_app.vouchers.cashout.paying import pay
from voucher_app.vouchers.ledger import Account
from voucher_app.vouchers.models import Kind, LedgerEntry, State, Voucher

_CASHED_OUT = (Voucher.kind == Kind.CASH) & Voucher.outcome.is_not_distinct_from(State.REDEEMED)


def every_redeemed_cash_voucher_has_a_payout() -> Iterator[str]:
    unpaid = select(Voucher.id).where(_CASHED_OUT, ~exists().where(Payout.voucher_id == Voucher.id))
    return name_each(unpaid, "Cash voucher {} is redeemed but has no payout.")


def every_payout_matches_its_voucher() -> Iterator[str]:
    alike = (Payout.amount == Voucher.amount) & (Payout.currency == Voucher.currency)
    odd = select(Payout.id).join(Voucher).where(~(_CASHED_OUT & alike))
    return name_each(odd, "Payout {} is not for a redeemed cash voucher of the same amount.")


def every_payout_has_its_money_where_it_says() -> Iterator[str]:
    entries = select(LedgerEntry.target).where(LedgerEntry.voucher_id == Payout.voucher_id)
    found = entries.order_by(LedgerEntry.step.desc()).limit(1).scalar_subquery()
    expected = case(
        (Payout.returned_at.is_not(None), Account.BALANCE.value),
        (Payout.paid_at.is_not(None), Account.PAID.value),
        else_=Account.ESCROW.value,
    )
    odd = select(Payout.id).where(found.is_distinct_from(expected))
    return name_each(odd, "Payout {} and the ledger disagree about where its money is.")


def every_payout_under_way_is_followed() -> Iterator[str]:
    followed = exists().where(OwedWork.kind == pay.name, OwedWork.subject_id == Payout.id)
    dropped = select(Payout.id).where(UNDER_WAY, ~followed)
    return name_each(dropped, "Payout {} is under way, but no job follows it.")
