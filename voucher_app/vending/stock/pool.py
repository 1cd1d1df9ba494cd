"""Codes in stock: counting them, taking them out and putting them back.

Everything here runs in the caller's transaction.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import islice

from sqlalchemy import ColumnElement, Date, bindparam, func, select, true, update

from voucher_app.core import clock
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, lock_name, once_a_transaction
from voucher_app.vending import hooks
from voucher_app.vending.models import (
    LAST_DAY,
    ON_SALE,
    POOLS_LOCK,
    WAITING,
    Batch,
    Claim,
    Lot,
    PoolCode,
    Product,
)
from voucher_app.vending.stock import movements, own_vouchers
from voucher_app.vending.stock.models import SetAside

DIGEST_PURPOSE = "pool-code"
WITHDRAWN_AT_ONCE = 5000

# The statements of every sale are built once, and take the values of `_terms`.
_EARLIEST = bindparam("earliest", type_=Date)
_USABLE = (Lot.product_id == bindparam("product")) & ON_SALE & (_EARLIEST <= LAST_DAY)
_AVAILABLE = select(func.coalesce(func.sum(Lot.free), 0)).where(_USABLE)
_BEST_LOTS = select(Lot).where(_USABLE).order_by(LAST_DAY, Lot.batch_id, Lot.next_position).limit(2)
_FIRST_IN_STOCK = (
    select(PoolCode)
    .where(PoolCode.lot_id == bindparam("lot"), PoolCode.in_stock == true())
    .order_by(PoolCode.position)
    .limit(bindparam("most"))
)


def lock_pools() -> None:
    """One lock for all dispensing. It is held for milliseconds, and one lock cannot deadlock."""
    _lock()
    movements.book_at_commit()


def hold_still() -> None:
    """The same lock, for whoever moves no stock and so has nothing to book."""
    once_a_transaction(_lock)


def _lock() -> None:
    db.session.flush()
    lock_name(POOLS_LOCK)
    db.session.expire_all()  # whatever was read before the wait may have changed during it


def digest_of(code: str) -> bytes:
    return sealing.digest(DIGEST_PURPOSE, code.casefold())


def find(code: str, product_id: int | None = None) -> list[PoolCode]:
    """The code in every pool that has it, whatever its letter case. Not staged or withdrawn."""
    query = (
        select(PoolCode)
        .join(Lot)
        .join(Batch)
        .where(
            PoolCode.digest == digest_of(code.strip()),
            PoolCode.withdrawn_at.is_(None),
            Batch.stocked_at.is_not(None),
        )
    )
    return [found for found in db.session.scalars(query) if product_id in (None, found.product_id)]


def earliest_expiry(product: Product) -> date:
    """A code that ends before this day is no longer sold."""
    return clock.today() + timedelta(days=product.min_days_left)


def _terms(product: Product, short_too: bool = False) -> dict[str, object]:
    """A short code has not expired, but has fewer days left than its product asks for."""
    earliest = clock.today() if short_too else earliest_expiry(product)
    return {"product": product.id, "earliest": earliest}


def available(
    product: Product, among: ColumnElement[bool] | None = None, *, short_too: bool = False
) -> int:
    count = _AVAILABLE if among is None else _AVAILABLE.where(among)
    return int(db.session.scalars(count, _terms(product, short_too)).one())


def count_short(product: Product) -> int:
    return available(product, earliest_expiry(product) > LAST_DAY, short_too=True)


def available_by_product() -> dict[int, int]:
    """Every product's available codes, in two queries."""
    earliest = {p.id: earliest_expiry(p) for p in db.session.scalars(select(Product))}
    counts = dict.fromkeys(earliest, 0)
    stock = (
        select(Lot.product_id, LAST_DAY, func.sum(Lot.free))
        .where(ON_SALE, clock.today() <= LAST_DAY)
        .group_by(Lot.product_id, LAST_DAY)
    )
    for product_id, last_day, free in db.session.execute(stock):
        if product_id in earliest and last_day >= earliest[product_id]:
            counts[product_id] += int(free)
    return counts


def waiting_by_product() -> Counter[int]:
    """How many claims wait for each product's codes."""
    waiting = select(Claim.product_id, func.count()).where(WAITING).group_by(Claim.product_id)
    return Counter(dict(db.session.execute(waiting).all()))


def take(
    product: Product,
    count: int,
    among: ColumnElement[bool] | None = None,
    *,
    short_too: bool = False,
) -> list[PoolCode]:
    """Up to `count` codes: those that end soonest, then the first uploaded, in file order."""
    best_lots = _BEST_LOTS if among is None else _BEST_LOTS.where(among)
    terms = _terms(product, short_too)
    taken: list[PoolCode] = []
    while len(taken) < count and (lots := db.session.scalars(best_lots, terms).all()):
        lot, rival = lots[0], lots[-1]
        wanted = min(count - len(taken), lot.free)
        codes = _first_in_stock(lot, wanted + 1)
        run = codes[:wanted]
        if rival is not lot and (rival.batch_id, rival.ends_on) == (lot.batch_id, lot.ends_on):
            # Two lots of one file that end together take turns, row by row.
            run = [code for code in run if code.position <= (rival.next_position or 0)]
        if not run:
            raise RuntimeError(f"Lot {lot.id} is on sale but has no code in stock.")
        for code in run:
            code.in_stock, code.lot = False, lot  # or the lot would be read again
        lot.free -= len(run)
        lot.next_position = codes[len(run)].position if lot.free else None
        taken += own_vouchers.still_good(run)
    if taken:
        hooks.stock_fell(product.id)
    return taken


def _first_in_stock(lot: Lot, count: int) -> list[PoolCode]:
    return list(db.session.scalars(_FIRST_IN_STOCK, {"lot": lot.id, "most": count}))


def next_last_day(product: Product) -> date | None:
    """Of the code that would go out next; `date.max` if it has none. None: the pool is empty."""
    soonest = select(LAST_DAY).where(_USABLE).order_by(LAST_DAY).limit(1)
    return db.session.scalar(soonest, _terms(product))


def put_back(codes: Sequence[PoolCode]) -> int:
    """Each returns to its old place in the queue, unless it was withdrawn or cancelled.

    Counts those that do.
    """
    returning = []
    for code in codes:
        if code.lot.batch.withdrawn_at or code.cancelled_at:
            code.withdrawn_at = clock.now()
            hooks.code_withdrawn(code)
        else:
            returning.append(code)
    new_texts = {key: text for found in hooks.reissuing(returning) for key, text in found.items()}
    for code in returning:
        lot, back = code.lot, code
        if text := new_texts.get(code.id):
            # A row of its own, so that the old keeps its history and no past holder sees the new.
            code.withdrawn_at = clock.now()
            place = {"lot": lot, "product_id": code.product_id, "position": code.position}
            db.session.add(back := PoolCode(code=text, digest=digest_of(text), **place))
        back.in_stock = True
        lot.free += 1
        if lot.next_position is None or code.position < lot.next_position:
            lot.next_position = code.position
    return len(returning)


def open_batch(batch: Batch) -> None:
    """Puts a staged batch on sale, all at once. Each of its lots must know its count."""
    lock_pools()
    own_vouchers.shorten_to_honoured(batch.id)
    batch.size = count_unassigned(batch)
    batch.stocked_at = clock.now()
    _point_at_first_codes(Lot.batch_id == batch.id)
    hooks.restocked(batch.product_id)


def close_batch(batch: Batch) -> int:
    """Takes a batch's unassigned codes off sale and counts them. `withdraw_some` must follow."""
    lock_pools()
    hooks.withdrawing_batch(batch)
    unsold = count_unassigned(batch)
    batch.withdrawn_at = batch.withdrawn_at or clock.now()
    db.session.execute(
        update(Lot).where(Lot.batch_id == batch.id).values(free=0, next_position=None)
    )
    hooks.stock_fell(batch.product_id)
    return unsold


def withdraw_some(batch_id: int) -> int:
    """Frees some of a closed batch's codes for another upload. Repeat until it returns 0."""
    closed = select(Lot.id).join(Batch).where(Batch.id == batch_id, Batch.withdrawn_at.is_not(None))
    some = select(PoolCode.id).where(PoolCode.lot_id.in_(closed), PoolCode.in_stock == true())
    return len(_withdraw(PoolCode.id.in_(some.limit(WITHDRAWN_AT_ONCE))))


def withdraw_codes(product_id: int, codes: Iterable[str]) -> int:
    """Withdraws those of these codes that are in stock, and counts them."""
    lock_pools()
    digests = map(digest_of, codes)
    lot_ids: list[int] = []
    while some := list(islice(digests, WITHDRAWN_AT_ONCE)):
        these = PoolCode.digest.in_(some) & (PoolCode.product_id == product_id)
        lot_ids += _withdraw(these)
        # Nor may one that is set aside ever come back.
        doubted = update(SetAside).where(SetAside.code_id.in_(select(PoolCode.id).where(these)))
        db.session.execute(doubted.values(archived_at=clock.now()))
    for lot_id, count in Counter(lot_ids).items():
        on_sale = (Lot.id == lot_id) & ON_SALE
        db.session.execute(update(Lot).where(on_sale).values(free=Lot.free - count))
        _point_at_first_codes(on_sale)
    hooks.stock_fell(product_id)
    return len(lot_ids)


def _withdraw(which: ColumnElement[bool]) -> list[int]:
    """Returns the lot of each code withdrawn."""
    statement = (
        update(PoolCode)
        .where(which, PoolCode.in_stock, PoolCode.withdrawn_at.is_(None))
        .values(in_stock=False, withdrawn_at=clock.now())
        .returning(PoolCode.lot_id)
    )
    return list(db.session.scalars(statement, execution_options={"synchronize_session": False}))


def count_unassigned(batch: Batch) -> int:
    return int(db.session.scalar(select(func.sum(Lot.free)).where(Lot.batch_id == batch.id)) or 0)


def of_stock(figure: ColumnElement[int]) -> ColumnElement[int]:
    """Over a lot's codes that are in stock."""
    in_stock = (PoolCode.lot_id == Lot.id) & (PoolCode.in_stock == true())
    return select(figure).where(in_stock).scalar_subquery()


def _point_at_first_codes(which: ColumnElement[bool]) -> None:
    first = of_stock(func.min(PoolCode.position))
    db.session.execute(update(Lot).where(which).values(next_position=first))
