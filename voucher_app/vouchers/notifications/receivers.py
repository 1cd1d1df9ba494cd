"""The secret that a merchant's webhook receivers verify with."""

from sqlalchemy import select, update

from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock_name, transaction
from voucher_app.core.webhooks.sending import new_secret
from voucher_app.merchants.models import Merchant
from voucher_app.vouchers.models import Batch


def find_secret(merchant_id: int) -> str | None:
    signed = select(Batch.webhook_secret).where(
        Batch.merchant_id == merchant_id, Batch.webhook_secret.is_not(None)
    )
    return db.session.scalar(signed.order_by(Batch.id.desc()).limit(1))


def replace_secret(merchant_id: int, actor: audit.Actor) -> None:
    """From now on, also for webhooks that are waiting for another try."""
    with transaction():
        lock_name(f"webhook-secret:{merchant_id}")
        db.session.execute(
            update(Batch)
            .where(Batch.merchant_id == merchant_id, Batch.webhook_secret.is_not(None))
            .values(webhook_secret=new_secret())
        )
        audit.record(actor, "webhook_secret.replaced", (Merchant.__tablename__, merchant_id))
