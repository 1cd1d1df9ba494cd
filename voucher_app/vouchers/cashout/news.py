"""What issuer and holder hear of a payout."""

from dataclasses import replace
from typing import Any

from voucher_app.core.web.pages import absolute_url
from voucher_app.vouchers.cashout.models import Payout
from voucher_app.vouchers.notifications.announcements import terms_of, voucher_redeemed
from voucher_app.vouchers.notifications.telling import News, tell_holder, tell_issuer


def cashed_out(payout: Payout) -> None:
    voucher_redeemed(payout.voucher, f"cashed out for {payout.money}", payout=_described(payout))


def paid(payout: Payout) -> None:
    to_holder = None if payout.paid_elsewhere else "has been paid."
    _tell(payout, "paid", "has been paid.", to_holder)


def failed(payout: Payout) -> None:
    _tell(
        payout,
        "failed",
        f"failed, and its money is held in escrow. {payout.problem}",
        "did not go through. The money is safe, and you can correct the destination.",
    )


def _tell(payout: Payout, ending: str, to_issuer: str, to_holder: str | None) -> None:
    batch = payout.voucher.batch
    headline = f"payout of {payout.money} {'was paid' if ending == 'paid' else 'failed'}"
    which = f"voucher {payout.voucher_id} of batch {batch.id} (transaction {payout.reference})"
    news = News(
        f"payout.{ending}",
        batch,
        headline=f"A {headline}",
        sentence=f"The payout of {payout.money} for {which} {to_issuer}",
        voucher_id=payout.voucher_id,
        data={**terms_of(batch), "voucher_id": payout.voucher_id, "payout": _described(payout)},
    )
    tell_issuer(news)
    if to_holder and payout.destination:
        theirs = replace(
            news,
            headline=f"Your {headline}",
            sentence=f"Your payout of {payout.money} from {batch.merchant.name} {to_holder}",
            link=absolute_url("cashout.status", reference=payout.reference),
        )
        tell_holder(theirs, payout.destination)


def _described(payout: Payout) -> dict[str, Any]:
    return {
        "transaction_id": payout.reference,
        "status": payout.state,
        "destination": payout.destination,
        "inputs": payout.inputs,
        "problem": payout.problem,
    }
