"""What a pool already knows of the codes in a list, and taking some of them off sale."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Row,
    bindparam,
    case,
    delete,
    func,
    insert,
    or_,
    select,
    update,
)

from voucher_app.core import clock
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db
from voucher_app.vending import hooks
from voucher_app.vending.models import ON_SALE, Assignment, Batch, Lot, PoolCode
from voucher_app.vending.stock import bulk, pool
from voucher_app.vending.stock.models import SetAside

Known = Row[*tuple[Any, ...]]


def look_up(
    product_id: int, digests: Sequence[bytes], keep_alive: Callable[[], None] = lambda: None
) -> tuple[dict[bytes, Known], set[bytes]]:
    """Those of this pool, with their assignment if any, and those that only other pools have."""
    holder = (Assignment.code_id == PoolCode.id) & Assignment.recycled_at.is_(None)
    query = (
        select(PoolCode.id, PoolCode.digest, PoolCode.in_stock, PoolCode.lot_id, Lot.expires_on)
        .add_columns(PoolCode.used, PoolCode.used_on, PoolCode.usage_as_of, Lot.batch_id)
        .add_columns(Assignment.id.label("assignment_id"), Assignment.buyer_id)
        .add_columns(Assignment.imported)
        .add_columns(Assignment.assigned_at, Assignment.archived_at, PoolCode.product_id)
        .add_columns(SetAside.set_aside_at, SetAside.archived_at.label("written_off_at"))
        .select_from(PoolCode)
        .join(Lot)
        .outerjoin(Assignment, holder)
        .outerjoin(SetAside)
        .where(PoolCode.product_id == product_id, PoolCode.withdrawn_at.is_(None))
    )
    here: dict[bytes, Known] = {}
    pooled: set[bytes] = set()
    for some in in_chunks(sorted(digests)):  # in the index's order
        keep_alive()
        found = bulk.find_pooled(some)
        pooled.update(digest for digest, _, _ in found)
        if ours := [digest for digest, product, _ in found if product == product_id]:
            rows = db.session.execute(query.where(bulk.among(PoolCode.digest, ours)))
            here |= {row.digest: row for row in rows}
    return here, pooled - here.keys()


def change(code_ids: Iterable[int], **values: Any) -> None:
    news = [getattr(PoolCode, name) != values[name] for name in values.keys() & {"used", "lot_id"}]
    for some in in_chunks(code_ids):
        if news:
            note_change(PoolCode.id.in_(some) & or_(*news))
        statement = update(PoolCode).where(PoolCode.id.in_(some)).values(values)
        db.session.execute(statement, execution_options={"synchronize_session": False})


def note_change(which: ColumnElement[bool]) -> None:
    """So that a program that follows the assignments hears of these codes' use or dates."""
    theirs = Assignment.code_id.in_(select(PoolCode.id).where(which, ~PoolCode.in_stock))
    noting = update(Assignment).where(theirs, Assignment.recycled_at.is_(None))
    db.session.execute(
        noting.values(changed_at=clock.now()), execution_options={"synchronize_session": False}
    )


def take_off_sale(code_ids: Sequence[int]) -> list[int]:
    """Those that are in stock, under the lock. The caller must now assign or mark them."""
    withdrawn = select(Lot.id).join(Batch).where(Batch.withdrawn_at.is_not(None))
    taking = update(PoolCode.__table__).values(in_stock=False)
    taking = taking.where(
        PoolCode.id.in_(code_ids), PoolCode.in_stock, PoolCode.lot_id.not_in(withdrawn)
    )
    taken = db.session.execute(
        taking.returning(PoolCode.id, PoolCode.lot_id, PoolCode.product_id)
    ).all()
    for lot_id, count in Counter(code.lot_id for code in taken).items():
        # A lot that is only staged stays off sale.
        first = case((ON_SALE, pool.of_stock(func.min(PoolCode.position))))
        db.session.execute(
            update(Lot).filter_by(id=lot_id).values(free=Lot.free - count, next_position=first)
        )
    for product_id in {code.product_id for code in taken}:
        hooks.stock_fell(product_id)
    return [code.id for code in taken]


def put_aside(code_ids: Sequence[int], *, staged: bool = False) -> list[int]:
    """Those that are in stock, which it returns."""
    if taken := take_off_sale(code_ids):
        marks = [{"code_id": code_id, "staged": staged} for code_id in taken]
        db.session.execute(insert(SetAside.__table__).values(set_aside_at=clock.now()), marks)
    return taken


def explain_aside(whys: Sequence[tuple[int, str]]) -> None:
    """Each is a code's id, and a sentence for the staff who must decide about it."""
    if rows := [{"marked": code_id, "why": why} for code_id, why in whys]:
        marks = update(SetAside.__table__).where(SetAside.code_id == bindparam("marked"))
        db.session.execute(marks, rows)


def whys_aside(code_ids: Iterable[int]) -> dict[int, str | None]:
    whys = select(SetAside.code_id, SetAside.why).where(SetAside.code_id.in_(code_ids))
    return dict(db.session.execute(whys).all())


def keep_aside(most: int | None = None) -> bool:
    """The import that staged them has succeeded. Returns whether there may be more."""
    some = select(SetAside.code_id).where(SetAside.staged).limit(most)
    keeping = update(SetAside.__table__).where(SetAside.code_id.in_(some)).values(staged=False)
    return db.session.connection().execute(keeping).rowcount == most


def put_back_some(most: int) -> bool:
    """The import that staged them has failed. Repeat until it returns False."""
    staged = select(SetAside.code_id).where(SetAside.staged, SetAside.archived_at.is_(None))
    code_ids = db.session.scalars(staged.limit(most)).all()
    db.session.execute(delete(SetAside.__table__).where(SetAside.code_id.in_(code_ids)))
    back = update(PoolCode.__table__).where(PoolCode.id.in_(code_ids)).values(in_stock=True)
    codes = db.session.execute(back.returning(PoolCode.lot_id, PoolCode.product_id)).all()
    recount({code.lot_id for code in codes})
    for product_id in {code.product_id for code in codes}:
        hooks.restocked(product_id)
    return bool(codes)


def recount(lot_ids: Iterable[int]) -> None:
    free, first = pool.of_stock(func.count()), pool.of_stock(func.min(PoolCode.position))
    selling = Lot.batch.has(Batch.withdrawn_at.is_(None))
    for some in in_chunks(lot_ids):
        lots = update(Lot).where(Lot.id.in_(some), selling)
        db.session.execute(lots.values(free=free, next_position=first))
    db.session.expire_all()
