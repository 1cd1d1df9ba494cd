"""No supplier reports on our own vouchers, so vending asks here which of its codes are spent."""

from collections.abc import Sequence

from sqlalchemy import select

from voucher_app.core.storage.database import db
from voucher_app.vending.models import PoolCode
from voucher_app.vouchers.issuing import codes
from voucher_app.vouchers.models import Batch, State, Voucher


def among(pool_codes: Sequence[PoolCode]) -> set[int]:
    uploads = {code.lot.batch_id for code in pool_codes}
    stocked = select(Batch.pool_batch_id).where(Batch.pool_batch_id.in_(uploads))
    ours = set(db.session.scalars(stocked))
    ids = {codes.digest_of(each.code): each.id for each in pool_codes if each.lot.batch_id in ours}
    if not ids:
        return set()
    vouchers = db.session.scalars(select(Voucher).where(Voucher.digest.in_(ids)))
    return {ids[each.digest] for each in vouchers if each.state == State.REDEEMED}
