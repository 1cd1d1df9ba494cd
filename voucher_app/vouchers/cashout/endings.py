"""How a locked payout ends: its money moves, the audit hears, and so do issuer and holder."""

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.vouchers.cashout import news
from voucher_app.vouchers.cashout.models import Payout
from voucher_app.vouchers.wallets import ledger


def pay(payout: Payout, payment_reference: str, actor: audit.Actor) -> None:
    ledger.pay_out(payout.voucher, payout.reference)
    payout.failed_at = payout.doubted_at = payout.problem = None
    payout.propose(None)
    payout.paid_at, payout.payment_reference = clock.now(), payment_reference
    audit.record(actor, "payout.paid", payout, by_hand=payout.by_hand, attempt=payout.attempt)
    news.paid(payout)


def fail(payout: Payout, problem: str, actor: audit.Actor) -> None:
    """The money stays in escrow, or goes back there."""
    if payout.paid_at:
        ledger.take_back(payout.voucher, payout.reference)
    payout.paid_at = payout.doubted_at = payout.payment_reference = None
    payout.failed_at, payout.problem, payout.paid_elsewhere = clock.now(), problem, False
    audit.record(actor, "payout.failed", payout, reason=problem, attempt=payout.attempt)
    news.failed(payout)


def doubt(payout: Payout, problem: str) -> None:
    """Nobody here knows whether PayPal paid. Only a person who has looked may go on."""
    payout.doubted_at, payout.problem = clock.now(), problem
    audit.record(audit.SYSTEM, "payout.doubted", payout, reason=problem, attempt=payout.attempt)
