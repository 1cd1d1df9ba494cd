"""Every code of a product with its state, for the command line."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from sqlalchemy import Row, select

from voucher_app.core import clock
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.models import (
    LAST_DAY,
    Assignment,
    Batch,
    Buyer,
    Claim,
    Lot,
    PoolCode,
    Product,
    Source,
)
from voucher_app.vending.stock import standing
from voucher_app.vending.stock.models import SetAside
from voucher_app.vending.stock.standing import Standing


def list_codes(actor: audit.Actor, product: Product) -> Iterator[dict[str, Any]]:
    """In upload order, without those that are staged or withdrawn."""
    with transaction():
        audit.record(actor, "codes.listed", product)
    holder = (Assignment.code_id == PoolCode.id) & Assignment.recycled_at.is_(None)
    query = (
        select(PoolCode.code, Lot.expires_on, Assignment.id, Assignment.archived_at)
        .add_columns(Buyer.ams_id, Claim.order_serno, LAST_DAY.label("last_day"))
        .add_columns(SetAside.set_aside_at, SetAside.archived_at.label("written_off_at"))
        .add_columns(PoolCode.used, Claim.source, Assignment.replaced, Buyer.email)
        .add_columns(Lot.last_exam_on)
        .select_from(Batch)
        .join(Lot)
        .join(PoolCode)
        .outerjoin(SetAside)
        .outerjoin(Assignment, holder)
        .outerjoin(Claim, Claim.id == Assignment.claim_id)
        .outerjoin(Buyer, Buyer.id == Assignment.buyer_id)
        .where(Batch.product_id == product.id, Batch.stocked_at.is_not(None))
        .where(
            Assignment.id.is_not(None)
            | SetAside.code_id.is_not(None)
            | (PoolCode.in_stock & Batch.withdrawn_at.is_(None))
        )
        .order_by(Batch.id, PoolCode.position)
    )
    today = clock.today()
    for rows in db.session.execute(query.execution_options(yield_per=2000)).partitions():
        given = select(Assignment).where(Assignment.id.in_([row.id for row in rows if row.id]))
        held = {code.assignment.id: code for code in standing.read(given)}
        for row in rows:
            yield _described(row, held.get(row.id), today)


def _described(row: Row[*tuple[Any, ...]], held: Standing | None, today: date) -> dict[str, Any]:
    """Stock goes by its row alone, as a pool may hold a million."""
    if held:
        state = "archived" if row.archived_at else "assigned"
    elif row.set_aside_at:
        state = "archived" if row.written_off_at else "set_aside"
    else:
        state = "expired" if row.last_day < today else "available"
    expires_on = held.expires_on if held else row.expires_on
    return {
        "code": row.code,
        "state": state,
        "ams_id": row.ams_id,
        "order": row.order_serno,
        "expires_on": expires_on and expires_on.isoformat(),
        "used": held.spent if held else row.used,
        **_what_else(row),
    }


def _what_else(row: Row[*tuple[Any, ...]]) -> dict[str, Any]:
    """Only where it applies: what `holdings import` needs to read the code back as it was."""
    found: dict[str, Any] = {"email": row.email} if row.email and not row.ams_id else {}
    if row.replaced:
        found["replaced"] = True
    elif row.source not in (None, Source.PURCHASE, Source.IMPORT):
        found["source"] = row.source
    if row.last_exam_on:
        found["last_exam_on"] = row.last_exam_on.isoformat()
    return found
