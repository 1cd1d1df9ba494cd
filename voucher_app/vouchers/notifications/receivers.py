"""A merchant's webhook receivers: which may be named, and the secret that they verify with."""

from contextlib import suppress
from ipaddress import ip_address

import httpx
from sqlalchemy import select, update

from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock_name, transaction
from voucher_app.core.web.outside import Declined
from voucher_app.merchants.models import Merchant
from voucher_app.vouchers.models import Batch
from voucher_app.vouchers.notifications.addresses import check_addresses
from voucher_app.vouchers.notifications.webhooks import new_secret
from voucher_app.vouchers.settings import WEBHOOK_ALLOWED_NETWORKS


def refuse_private_url(url: str) -> None:
    """An early answer for what is plainly private. A name is judged each time it is resolved."""
    host = httpx.URL(url).raw_host.decode().rstrip(".")
    if host.rpartition(".")[2] == "localhost":
        host = "127.0.0.1"
    try:
        with suppress(ValueError):
            check_addresses([ip_address(host)], WEBHOOK_ALLOWED_NETWORKS.value)
    except Declined as private:
        raise Refusal("private_webhook", str(private), field="webhook_url") from None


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
