"""Makes a large site of a small one, by copying its rows in one statement a table."""

from sqlalchemy import (
    BigInteger,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    case,
    cast,
    func,
    insert,
    literal,
    null,
    select,
)

from benchmarks.bulk import in_bulk
from voucher_app.core.storage.database import Model, db, is_sqlite

_FIRST_COPY = 10_000
# Not unique, but no real voucher is spent from thousands of times.
_NEARLY_UNIQUE = {"voucher_redemptions": ["voucher_id"]}


def numbers(count: int):
    """A column of 1 to `count`."""
    if not is_sqlite():
        series = func.generate_series(1, cast(count, BigInteger), type_=BigInteger)
        return select(series.label("n")).subquery().c.n
    first = select(literal(1).label("n")).cte(recursive=True)
    return first.union_all(select(first.c.n + 1).where(first.c.n < count)).c.n


def multiply(counts: dict[str, int]) -> None:
    """Adds that many copies to each table, of its rows in turn.

    A copy belongs where its original does, so a few merchants and people own nearly everything:
    the hard case for their pages. Only what must be unique differs.
    """
    with in_bulk():
        for table in Model.metadata.sorted_tables:
            if table.name in counts:
                _add_copies(table, counts)


def _add_copies(table: Table, counts: dict[str, int]) -> None:
    [own_key] = table.primary_key
    ids = db.session.scalars(select(own_key)).all()
    assert 0 < len(ids) < _FIRST_COPY, f"The samples give {table.name} {len(ids)} rows"
    place = (func.row_number().over(order_by=own_key) - 1).label("place")
    originals = select(table, place).cte("originals").prefix_with("MATERIALIZED")
    n = numbers(counts[table.name])
    values = {column.key: originals.c[column.key] for column in table.columns}
    values[own_key.key] = n + _FIRST_COPY
    for column in _unique_columns(table):
        parents = {key.column.table.name for key in column.foreign_keys}
        original = values[column.key]
        if parents & counts.keys():
            values[column.key] = case((original.is_not(None), n + _FIRST_COPY))
        elif parents:
            values[column.key] = null()
        elif isinstance(column.type, LargeBinary):
            values[column.key] = cast(cast(n, Text), LargeBinary)
        elif isinstance(column.type, Text):
            values[column.key] = _distinct(column.key, original, n)
    copies = select(*values.values()).where(originals.c.place == n % len(ids)).order_by(n)
    db.session.execute(insert(table).from_select(list(values), copies))


def _distinct(name: str, original, n):
    # Beside a parent of its own, a bundle's name is unique as it is.
    return original if name == "bundle_id" else cast(n, Text) + "-" + original


def _unique_columns(table: Table):
    groups = [each for each in table.constraints if isinstance(each, UniqueConstraint)]
    groups += [index for index in table.indexes if index.unique]
    nearly = {table.c[name] for name in _NEARLY_UNIQUE.get(table.name, ())}
    return nearly | {column for group in groups for column in group.columns}
