"""What an issuer hears of batches and redemptions."""

from typing import Any

from voucher_app.core.web.filters import plural, when
from voucher_app.vouchers.models import Batch, Kind, Voucher
from voucher_app.vouchers.notifications.telling import News, tell_issuer, timestamp


def batch_ready(batch: Batch) -> None:
    vouchers = plural(batch.prepared, f"{batch.kind} voucher")
    worth = f" of {batch.money}" if batch.money else ""
    tell_issuer(
        News(
            "batch.ready",
            batch,
            headline=f"Voucher batch {batch.id} is ready",
            sentence=f"Batch {batch.id} for {batch.merchant.name} is ready: {vouchers}{worth}.",
            data={**terms_of(batch), "count": batch.prepared},
        )
    )


def redeemed_at_till(voucher: Voucher) -> None:
    # A cash-out announces itself, with its payout.
    if voucher.kind == Kind.TILL and voucher.branch:
        branch = {"id": voucher.branch.id, "name": voucher.branch.name}
        voucher_redeemed(voucher, f"redeemed at {voucher.branch.name}", branch=branch)


def voucher_redeemed(voucher: Voucher, how: str, **details: Any) -> None:
    if not voucher.batch.has_targets:
        return
    at = voucher.redeemed_at
    tell_issuer(
        News(
            "voucher.redeemed",
            voucher.batch,
            headline=f"Voucher {voucher.id} was redeemed",
            sentence=f"Voucher {voucher.id} of batch {voucher.batch_id} was {how} on {when(at)}.",
            voucher_id=voucher.id,
            data={
                **terms_of(voucher.batch),
                "voucher_id": voucher.id,
                "redeemed_at": timestamp(at),
                **details,
            },
        )
    )


def terms_of(batch: Batch) -> dict[str, Any]:
    """What every webhook's `data` starts with."""
    return {
        "merchant_id": batch.merchant_id,
        "batch_id": batch.id,
        "kind": batch.kind,
        "amount": batch.money.decimal if batch.money else None,
        "currency": batch.currency,
        "description": batch.description,
        "expires_at": timestamp(batch.expires_at),
        "metadata": batch.meta,
    }
