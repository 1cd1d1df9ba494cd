"""What the staff's search box finds among issued vouchers."""

from collections.abc import Iterator

from voucher_app.core.features import MOST_FOUND, Found
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import day
from voucher_app.core.wording import page
from voucher_app.vouchers.cashout import listing
from voucher_app.vouchers.issuing.listing import status_of
from voucher_app.vouchers.redeeming import spending


def vouchers(term: str) -> Iterator[Found]:
    try:
        voucher = spending.find(term)
    except Refusal:
        return
    yield Found(
        "Issued vouchers",
        f"A voucher of {voucher.batch.merchant.name}",
        f"{status_of(voucher).capitalize()} · batch {voucher.batch_id}",
        page("vouchers.show", voucher_id=voucher.id),
    )


def payouts(term: str) -> Iterator[Found]:
    matching = listing.payouts(None, search=term).limit(MOST_FOUND + 1)
    for payout, merchant in db.session.execute(matching).all():
        yield Found(
            "Payouts",
            f"A payout of {payout.money}",
            f"{merchant} · asked for on {day(payout.created_at)}",
            page("payouts.show", payout_id=payout.id),
        )


ALL = [vouchers, payouts]
