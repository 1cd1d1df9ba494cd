"""Redeeming, checking and verifying the voucher that a customer hands over."""

from voucher_app.core import clock, metrics
from voucher_app.core.refusals import Forbidden, Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, lock, transaction
from voucher_app.core.web import idempotency
from voucher_app.vouchers import refusals
from voucher_app.vouchers.issuing import codes
from voucher_app.vouchers.models import Kind, State, Voucher
from voucher_app.vouchers.redeeming import spending, tallies
from voucher_app.vouchers.till import receipts, throttles
from voucher_app.vouchers.till.cashier import Cashier, Named
from voucher_app.vouchers.till.receipts import Receipt


def redeem(
    cashier: Cashier, text: str, branch_id: int | None, attempt: idempotency.Attempt | None = None
) -> Receipt:
    try:
        with throttles.looking_up(cashier.till):
            answer = _answer(cashier, text, branch_id, attempt)
            if isinstance(answer, str):
                raise refusals.BY_NAME[answer]
    except Refusal as refusal:
        metrics.tally("redemptions", result=refusal.reason)
        raise
    return answer


def _answer(
    cashier: Cashier, text: str, branch_id: int | None, attempt: idempotency.Attempt | None
) -> Receipt | str:
    """A receipt, or the name of a final refusal. That is committed too: it may record an expiry."""
    if cashier.site_is_paused:
        raise pause.Paused
    with transaction():
        answer: Receipt | str | None = attempt.recall() if attempt else None
        if answer:
            return answer
        try:
            answer = _redeem(cashier, text, branch_id)
        except refusals.NotReady:
            raise  # not final: the same call, repeated, may succeed
        except refusals.Unspendable as refusal:
            answer = type(refusal).__name__
        if attempt:
            attempt.remember(answer)
    return answer


def _redeem(cashier: Cashier, text: str, branch_id: int | None) -> Receipt:
    readings = codes.readings(text)
    branch = cashier.branch(branch_id)
    # Nearly every call ends on its first reading, in one statement.
    if receipt := _try(cashier, readings[0], branch):
        return receipt
    voucher = _lock_for_till(cashier, text)
    if receipt := _try(cashier, voucher.code, branch):
        return receipt
    raise refusals.VoucherExpired  # in the instant since it was checked


def _try(cashier: Cashier, code: str, branch: Named) -> Receipt | None:
    digest = codes.digest_of(code)
    spent = spending.try_to_spend(
        digest, cashier.merchant_id, Kind.TILL, cashier.actor, branch["id"]
    )
    return receipts.of_redemption(spent, code, cashier, branch) if spent else None


def _lock_for_till(cashier: Cashier, text: str) -> Voucher:
    voucher = lock(Voucher, find_own(cashier, text).id)
    try:
        spending.check(voucher, Kind.TILL)
    except refusals.VoucherExpired:
        _record_expiry(voucher, cashier)
        raise
    return voucher


def _record_expiry(voucher: Voucher, cashier: Cashier) -> None:
    """The expiry job may have closed it already; it is still news to the first till that tries."""
    if voucher.turned_away_at:
        return
    voucher.turned_away_at = clock.now()
    audit.record(cashier.actor, "voucher.expired", voucher)
    if voucher.outcome is None:
        voucher.outcome, voucher.closed_at = State.EXPIRED, clock.now()
        db.session.flush()
        if voucher.processed_on:
            tallies.add(voucher, State.EXPIRED)


def find_own(cashier: Cashier, text: str) -> Voucher:
    voucher = spending.find(text)
    if voucher.merchant_id != cashier.merchant_id:
        raise refusals.OtherBrand
    if voucher.unsold:
        raise refusals.UnknownCode
    return voucher


def check(cashier: Cashier, text: str) -> Voucher:
    """Changes nothing."""
    with throttles.looking_up(cashier.till):
        voucher = find_own(cashier, text)
    if voucher.state == State.READY:
        spending.check(voucher, Kind.TILL)  # a cashier who read "valid" would hand over the goods
    return voucher


def verify(cashier: Cashier, text: str) -> Voucher:
    """Notes that branch staff have seen the voucher. It stays redeemable."""
    if cashier.own_branch is None:
        raise Forbidden("Only branch staff verify vouchers.")
    with throttles.looking_up(cashier.till), transaction():
        voucher = spending.lock_spendable(find_own(cashier, text).id, Kind.TILL)
        if voucher.verified_at is None:
            voucher.verified_at, voucher.verified_by = clock.now(), cashier.actor.user_id
            audit.record(
                cashier.actor, "voucher.verified", voucher, branch_id=cashier.own_branch["id"]
            )
    return voucher
