"""Fills an empty site with sample buyers and codes, by a few set-based statements."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

from sqlalchemy import case, cast, func, insert, literal, select, update
from sqlalchemy.types import JSON, LargeBinary, Text

from benchmarks.bulk import in_bulk
from benchmarks.multiplying import numbers
from voucher_app.core import clock
from voucher_app.core.storage import sealing
from voucher_app.core.storage.columns import Earliest
from voucher_app.core.storage.database import db, is_sqlite
from voucher_app.vending.holdings.tallies import TALLIES, sqlite_triggers
from voucher_app.vending.models import (
    Assignment,
    Batch,
    Buyer,
    Claim,
    Lot,
    PoolCode,
    Product,
    Sending,
)
from voucher_app.vending.orders.models import Order
from voucher_app.vending.stock import pool
from voucher_app.vending.stock.movements import Movement

PRODUCTS = 5
BATCHES = 200
YEARS = 2
KNOWN_CODE = "SAMPLE-CODE-0001"


def seed(codes: int) -> None:
    """A tenth as many buyers as codes. Four codes in five are given out, one in fifty archived.

    Each that is given out has an order of its own, and one in eight was sent on to a colleague.
    """
    with in_bulk():
        _add_stock(codes, assigned=codes * 4 // 5)
        _add_buyers(codes // 10)
        with counted_at_once():
            _assign(codes * 4 // 5, buyers=codes // 10)
        _send_on(codes // 10, every=8)
        _book()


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
    cost = {"unit_cost": n + 18_000, "currency": literal("USD")}
    _fill(Lot, id=n, batch_id=n, product_id=_product_of(n), **cost)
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
    left = func.count().label("free"), func.min(PoolCode.position).label("first")
    unsold = select(PoolCode.lot_id, *left).where(PoolCode.in_stock).group_by("lot_id").subquery().c
    of_lot = update(Lot.__table__).where(Lot.id == unsold.lot_id)
    db.session.execute(of_lot.values(free=unsold.free, next_position=unsold.first))


def _add_buyers(count):
    n = numbers(count)
    shown = {
        "ams_id": _words("", n + 1_000_000),
        "name": _words("Sample Buyer ", n, "x"),
        "email": _words("buyer", n) + _words("@firm", n % 100, ".example.org"),
    }
    _fill(Buyer, id=n, **shown, **{f"{key}_folded": func.lower(v) for key, v in shown.items()})


def _assign(count, buyers):
    n = numbers(count)
    at = _spread(n, count)
    whose = {"buyer_id": (n - 1) * buyers // count + 1, "product_id": _product_of(_batch_of(n))}
    order = {"order_key": _words("order:", n), "order_serno": _words("", n)}
    _fill(Claim, id=n, **whose, **order, created_at=at, filled_at=at)
    settled = {
        **dict.fromkeys(("quantity", "bought", "agreed", "peak"), 1),
        **dict.fromkeys(("excused", "early", "held", "closed", "extra"), 0),
        **dict.fromkeys(("approved", "inherited", "rebounded"), False),
        **{"listed": True, "status": ""},
    }
    _fill(
        Order,
        id=n,
        **whose,
        **order,
        **{name: literal(value) for name, value in settled.items()},
        links=literal({}, JSON),
        bought_by_link=literal({}, JSON),
        history=literal([], JSON),
        first_seen_at=at,
        changed_at=at,
        balance=case((n % 1000 == 0, "10.00")),
    )
    _fill(
        Assignment,
        code_id=n,
        claim_id=n,
        **whose,
        assigned_at=at,
        archived_at=case((n % 50 == 0, at)),
    )


def _book():
    """Every lot arrives before the first sale, and sells on nearly every day."""
    first_day = clock.today() - timedelta(days=YEARS * 365 + 1)
    sizes = select(PoolCode.lot_id, func.count().label("codes")).group_by("lot_id").subquery().c
    _fill(Movement, kind=literal("received"), day=literal(first_day), **dict(sizes.items()))
    day = Earliest(func.date(Assignment.assigned_at), clock.today()).label("day")
    sales = select(day, PoolCode.lot_id, (-func.count()).label("codes")).join(Assignment.code)
    sales = sales.group_by("day", "lot_id").subquery().c
    _fill(Movement, kind=literal("sold"), **dict(sales.items()))
    db.session.execute(update(Lot).values(aside=0, booked=Lot.free, booked_until=date.max))


def _send_on(count, every):
    n = numbers(count)
    at = _spread(n, count)
    _fill(
        Sending,
        id=n,
        assignment_id=n * every,
        cause=literal("buyer"),
        name=_words("Sample Colleague ", n, "x"),
        name_folded=_words("sample colleague ", n, "x"),
        email=_words("colleague", n) + _words("@firm", n % 100, ".example.org"),
        created_at=at,
        sent_at=at,
    )


@contextmanager
def counted_at_once() -> Iterator[None]:
    """Around a large insert, in its transaction: SQLite's trigger would count row by row.

    No other writer can find the trigger gone, and a rollback puts it back.
    """
    run = db.session.connection().exec_driver_sql
    if not is_sqlite():
        # Its trigger counts at once, but with the usual 4 MB it would do so on disk.
        run("SET LOCAL work_mem = '64MB'")
        run("SET LOCAL enable_hashagg = off")  # in order, the counts go in twice as fast
        yield
        return
    last = run("SELECT coalesce(max(id), 0) FROM assignments").scalar_one()
    run("DROP TRIGGER assignments_count")
    yield
    for tally in TALLIES:
        run(tally.adding(f"(SELECT * FROM assignments WHERE id > {last})", "sqlite"))
    run(sqlite_triggers()[0])
