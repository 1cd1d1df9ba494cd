"""What a pool already knows of the codes in a list, and taking some of them off sale."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Row, func, insert, or_, select, true, update

from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.vending import hooks
from voucher_app.vending.models import Assignment, Batch, Lot, PoolCode
from voucher_app.vending.stock import bulk
from voucher_app.vending.stock.models import SetAside

T = TypeVar("T")
Known = Row[*tuple[Any, ...]]
AT_ONCE = 5000


def in_chunks(items: Iterable[T]) -> Iterator[list[T]]:
    """Few enough for one statement's parameters."""
    remaining = iter(items)
    while some := list(islice(remaining, AT_ONCE)):
        yield some


def look_up(product_id: int, digests: Sequence[bytes]) -> tuple[dict[bytes, Known], set[bytes]]:
    """Those of this pool, with their assignment if any, and those that only other pools have."""
    pooled = [row for some in in_chunks(digests) for row in bulk.find_pooled(some)]
    holder = (Assignment.code_id == PoolCode.id) & Assignment.recycled_at.is_(None)
    query = (
        select(PoolCode.id, PoolCode.digest, PoolCode.in_stock, PoolCode.lot_id, Lot.expires_on)
        .add_columns(PoolCode.used, PoolCode.used_on, PoolCode.usage_as_of, Lot.batch_id)
        .add_columns(Assignment.id.label("assignment_id"), Assignment.customer_id)
        .add_columns(Assignment.imported)
        .add_columns(Assignment.assigned_at, Assignment.archived_at, PoolCode.product_id)
        .add_columns(SetAside.set_aside_at, SetAside.archived_at.label("written_off_at"))
        .select_from(PoolCode)
        .join(Lot)
        .outerjoin(Assignment, holder)
        .outerjoin(SetAside)
        .where(PoolCode.product_id == product_id, PoolCode.withdrawn_at.is_(None))
    )
    here = {
        row.digest: row
        for some in in_chunks(digest for digest, product, _ in pooled if product == product_id)
        for row in db.session.execute(query.where(bulk.among(PoolCode.digest, some)))
    }
    return here, {digest for digest, _, _ in pooled} - here.keys()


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


def take_off_sale(codes: Sequence[Known]) -> None:
    """Under the lock. The caller must now assign them, or set them aside."""
    change((code.id for code in codes), in_stock=False)
    recount({code.lot_id for code in codes})
    for product_id in {code.product_id for code in codes}:
        hooks.stock_fell(product_id)


def put_aside(code_ids: Sequence[int]) -> None:
    for some in in_chunks(code_ids):
        marks = [{"code_id": code_id, "set_aside_at": clock.now()} for code_id in some]
        db.session.execute(insert(SetAside), marks)


def recount(lot_ids: Iterable[int]) -> None:
    in_stock = (PoolCode.lot_id == Lot.id) & (PoolCode.in_stock == true())
    free = select(func.count()).where(in_stock).scalar_subquery()
    first = select(func.min(PoolCode.position)).where(in_stock).scalar_subquery()
    selling = Lot.batch.has(Batch.withdrawn_at.is_(None))
    for some in in_chunks(lot_ids):
        lots = update(Lot).where(Lot.id.in_(some), selling)
        db.session.execute(lots.values(free=free, next_position=first))
    db.session.expire_all()
