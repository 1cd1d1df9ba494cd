"""Fills an empty site with sample buyers and codes, by a few set-based statements."""

from sqlalchemy import case, cast, func, insert, literal, literal_column, select, update
from sqlalchemy.types import LargeBinary, Text

from benchmarks.multiplying import numbers, settle
from voucher_app.core import clock
from voucher_app.core.storage import sealing
from voucher_app.core.storage.database import db, is_sqlite, transaction
from voucher_app.vending.models import Assignment, Batch, Claim, Customer, Lot, PoolCode, Product
from voucher_app.vending.stock import pool

PRODUCTS = 5
BATCHES = 200
YEARS = 2
KNOWN_CODE = "SAMPLE-CODE-0001"


def seed(codes: int) -> None:
    """A tenth as many buyers as codes. Four codes in five are given out, one in fifty archived."""
    with transaction():
        _add_stock(codes, assigned=codes * 4 // 5)
        _add_buyers(codes // 10)
        _assign(codes * 4 // 5, buyers=codes // 10)
    settle()


def _fill(model, **columns):
    db.session.execute(
        insert(model).from_select(list(columns), select(*(c.label(k) for k, c in columns.items())))
    )


def _words(before, number, after=""):
    return literal(before) + cast(number, Text) + after


def _spread(n, count):
    """The time of the nth of `count` events, of which the last is now."""
    seconds = int(clock.now().timestamp()) - (count - n) * (YEARS * 365 * 86400) // count
    return (
        func.datetime(seconds, "unixepoch") + ".000000"
        if is_sqlite()
        else func.to_timestamp(seconds)
    )


def _batch_of(n):
    return n // 7 % BATCHES + 1


def _product_of(batch):
    return batch % PRODUCTS + 1


def _add_stock(count, assigned):
    n = numbers(PRODUCTS)
    url = literal("https://exams.example.org")
    _fill(Product, id=n, title=_words("Sample exam ", n), serno=_words("", n), registration_url=url)
    n = numbers(BATCHES)
    size, stocked_at = literal(count // BATCHES), _spread(n, BATCHES)
    _fill(Batch, id=n, product_id=_product_of(n), size=size, stocked_at=stocked_at)
    _fill(Lot, id=n, batch_id=n, product_id=_product_of(n))
    n = numbers(count)
    _fill(
        PoolCode,
        id=n,
        lot_id=_batch_of(n),
        product_id=_product_of(_batch_of(n)),
        position=n,
        # One sealed text for all: a page spends the same on unsealing it as on any other.
        code=literal(sealing.seal(KNOWN_CODE), LargeBinary),
        digest=cast(_words("", n), LargeBinary),
        in_stock=n > assigned,
    )
    db.session.execute(update(PoolCode).filter_by(id=1).values(digest=pool.digest_of(KNOWN_CODE)))
    unsold = (PoolCode.lot_id == Lot.id) & (PoolCode.in_stock == literal_column("true"))
    free = select(func.count()).where(unsold).scalar_subquery()
    first = select(func.min(PoolCode.position)).where(unsold).scalar_subquery()
    db.session.execute(update(Lot).values(free=free, next_position=first))


def _add_buyers(count):
    n = numbers(count)
    shown = {
        "ams_id": _words("", n + 1_000_000),
        "name": _words("Sample Buyer ", n, "x"),
        "email": _words("buyer", n) + _words("@firm", n % 100, ".example.org"),
    }
    _fill(Customer, id=n, **shown, **{f"{key}_folded": func.lower(v) for key, v in shown.items()})


def _assign(count, buyers):
    n = numbers(count)
    at = _spread(n, count)
    whose = {"customer_id": (n - 1) * buyers // count + 1, "product_id": _product_of(_batch_of(n))}
    order = {"order_key": _words("order:", n), "order_serno": _words("", n)}
    _fill(Claim, id=n, **whose, **order, created_at=at, filled_at=at)
    _fill(
        Assignment,
        code_id=n,
        claim_id=n,
        **whose,
        assigned_at=at,
        archived_at=case((n % 50 == 0, at)),
    )
