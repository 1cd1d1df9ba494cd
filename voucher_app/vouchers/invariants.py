"""What `voucher check` audits, and the figures for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from sqlalchemy import case, exists, func, select

from voucher_app.core.counting import name_each
from voucher_app.core.database import db
from voucher_app.core.metrics import Metric
from voucher_app.vouchers.ledger import ROUTES, Account
from voucher_app.vouchers.models import (
    WAITING,
    Batch,
    Kind,
    LedgerEntry,
    Move,
    State,
    Voucher,
    Wallet,
)
from voucher_app.vouchers.tallies import COUNTED


def wallets_match_the_ledger() -> Iterator[str]:
    """Every entry has two equal sides, so the books balance if each account holds its sum."""
    route = (LedgerEntry.wallet_id, LedgerEntry.move, LedgerEntry.source, LedgerEntry.target)
    held = Counter[tuple[int, str]]()
    sums = select(*route, func.sum(LedgerEntry.amount)).group_by(*route)
    for wallet_id, move, source, target, amount in db.session.execute(sums):
        if ROUTES[Move(move)] != (source, target):
            yield f"The ledger of wallet {wallet_id} has a {move} from {source} to {target}."
        held[wallet_id, source] -= int(amount)
        held[wallet_id, target] += int(amount)
    for wallet in db.session.scalars(select(Wallet)):
        for account, shown in ((Account.BALANCE, wallet.balance), (Account.ESCROW, wallet.escrow)):
            if shown != (summed := held[wallet.id, account]):
                yield (
                    f"The {account} of wallet {wallet.id} is {wallet.money(shown)},"
                    f" but its ledger adds up to {wallet.money(summed)}."
                )


def escrow_matches_the_vouchers() -> Iterator[str]:
    """A redeemed voucher's money may be in escrow or gone: its payout says which."""
    signed = case((LedgerEntry.target == Account.ESCROW, 1), else_=-1) * LedgerEntry.amount
    its_entries = LedgerEntry.voucher_id == Voucher.id
    held = select(func.coalesce(func.sum(signed), 0)).where(its_entries).scalar_subquery()
    funded = (Voucher.kind == Kind.CASH) & Voucher.processed_on.is_not(None)
    paid = exists().where(its_entries, LedgerEntry.move == Move.PAY_OUT)
    right = case(
        (~funded, ~exists().where(its_entries)),
        (Voucher.outcome.is_(None), (held == Voucher.amount) & ~paid),
        (
            Voucher.outcome == State.REDEEMED,
            held.in_([0, Voucher.amount]) & exists().where(its_entries),
        ),
        else_=(held == 0) & ~paid,
    )
    wrong = select(Voucher.id).where(~right)
    return name_each(wrong, "The ledger does not hold in escrow what voucher {} calls for.")


def batches_match_their_vouchers() -> Iterator[str]:
    total, prepared = func.count(Voucher.id), func.count(Voucher.processed_on)
    wrong = (
        select(Batch.id)
        .outerjoin(Voucher)
        .group_by(Batch.id)
        .having((total != Batch.count) | (prepared != Batch.prepared))
    )
    return name_each(wrong, "The counts of voucher batch {} differ from its vouchers.")


def tallies_match_the_vouchers() -> Iterator[str]:
    difference = Counter[tuple[int, str]]()
    counted = select(Voucher.merchant_id, Voucher.outcome, func.count(Voucher.processed_on))
    for merchant_id, outcome, count in db.session.execute(
        counted.group_by(Voucher.merchant_id, Voucher.outcome)
    ):
        difference[merchant_id, State.READY] += count
        if outcome:
            difference[merchant_id, outcome] += count
    tallied = select(COUNTED.c.merchant_id, COUNTED.c.state, func.sum(COUNTED.c.vouchers))
    for merchant_id, state, count in db.session.execute(
        tallied.group_by(COUNTED.c.merchant_id, COUNTED.c.state)
    ):
        difference[merchant_id, state] -= int(count)
    for (merchant_id, state), off in difference.items():
        if off:
            yield f"The tally of merchant {merchant_id}'s {state} vouchers is off by {abs(off)}."


INVARIANTS = (
    wallets_match_the_ledger,
    escrow_matches_the_vouchers,
    batches_match_their_vouchers,
    tallies_match_the_vouchers,
)


def metrics() -> Iterator[Metric]:
    # Successes are already counted in the database, which saves a till a trip to Redis.
    at_tills = select(func.sum(COUNTED.c.vouchers)).where(COUNTED.c.branch_id != 0)
    redeemed = int(db.session.scalar(at_tills) or 0)
    yield Metric("redemptions", redeemed, {"result": "redeemed"}, counter=True)
    waiting = select(func.count(), func.count(Batch.held_for), func.count(Batch.failed_stage))
    total, held, failed = db.session.execute(waiting.where(WAITING)).one()
    for state, count in (("under_way", total - held - failed), ("held", held), ("failed", failed)):
        yield Metric("batches_waiting", count, {"state": state}, "Voucher batches not yet ready.")
