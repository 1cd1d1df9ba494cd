"""Recording the money that a merchant has paid in."""

from sqlalchemy import select

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, get, transaction
from voucher_app.core.web.idempotency import Attempt
from voucher_app.merchants.models import Merchant
from voucher_app.vouchers.issuing import preparing
from voucher_app.vouchers.issuing.order import plain_text
from voucher_app.vouchers.models import Wallet
from voucher_app.vouchers.money import Money
from voucher_app.vouchers.wallets import ledger

LONGEST_REFERENCE = 200
FULLEST = 10**17  # minor units; leaves room for sums within 64 bits


def wallets_of(merchant_id: int) -> list[Wallet]:
    wallets = select(Wallet).where(Wallet.merchant_id == merchant_id)
    return list(db.session.scalars(wallets.order_by(Wallet.currency)))


def top_up(
    merchant_id: int,
    money: Money,
    actor: audit.Actor,
    reference: str = "",
    attempt: Attempt | None = None,
) -> Wallet:
    reference = plain_text(reference, "reference", LONGEST_REFERENCE)
    with transaction():
        if attempt and (wallet_id := attempt.recall()):
            return get(Wallet, wallet_id)
        get(Merchant, merchant_id)
        entry = ledger.top_up(merchant_id, money, reference)
        wallet = db.session.get_one(Wallet, entry.wallet_id, populate_existing=True)
        if wallet.balance + wallet.escrow > FULLEST:
            raise Refusal("wallet_full", "A wallet cannot hold that much.", field="amount")
        audit.record(actor, "wallet.topped_up", wallet, reason=reference, amount=str(money))
        if attempt:
            attempt.remember(wallet.id)
    preparing.retry_unfunded(merchant_id, money.currency, actor)
    return wallet
