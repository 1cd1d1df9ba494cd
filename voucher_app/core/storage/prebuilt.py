"""For what every redemption, sync or job runs: compiled once, then handed straight to the driver.

They run on the session's connection, in its transaction, with the columns' own conversions.
SQLAlchemy's work around each execution would cost several times the database's.
They give plain rows, and fill in no column's default.
"""

from collections import namedtuple
from collections.abc import Sequence
from functools import cache
from typing import Any

from sqlalchemy import (
    ColumnDefault,
    Delete,
    Dialect,
    Insert,
    Select,
    Table,
    Update,
    bindparam,
    insert,
    update,
)
from sqlalchemy.orm.attributes import set_committed_value

from voucher_app.core.storage import driver
from voucher_app.core.storage.database import adopt, current_connection, db

Statement = Select[*tuple[Any, ...]] | Insert | Update | Delete
_FEW = 3


def first_row(statement: Statement, values: dict[str, Any]) -> Any:
    """Runs a statement that is kept in a constant. Gives a named tuple, or None."""
    rows = _run(statement, values)
    return rows[0] if rows else None


def all_rows(statement: Statement, values: dict[str, Any]) -> list[Any]:
    """Like a query of the session, it sees the rows that were changed and not yet written."""
    session = db.session()
    if session.autoflush:
        session.flush()
    return _run(statement, values)


def scalar(statement: Statement, values: dict[str, Any]) -> Any:
    """The first value of `all_rows`, or None."""
    rows = all_rows(statement, values)
    return rows[0][0] if rows else None


def for_each(statement: Insert, rows: list[dict[str, Any]]) -> None:
    """The driver's way with many rows costs more than running a few in turn."""
    if len(rows) > _FEW:
        db.session.connection().execute(statement, rows)
    else:
        for values in rows:
            _run(statement, values)


def add(rows: Sequence[Any]) -> None:
    """Stores new rows now, defaults and all. For one alone, that spares a flush."""
    if len(rows) > 1:
        db.session.add_all(rows)
    db.session.flush()
    if len(rows) == 1:
        [row], table = rows, rows[0].__table__
        values = _values_of(row)
        values |= first_row(_adding(table, *values), values)._asdict()
        for column in table.c:
            set_committed_value(row, column.name, values.get(column.name))
        adopt(row)


def _values_of(row: Any) -> dict[str, Any]:
    given = dict(vars(row))
    for link in row.__mapper__.relationships:
        if other := given.get(link.key):
            [column] = link.local_columns
            given[column.name] = other.id
    values = {c.name: given.get(c.name) for c in row.__table__.c}
    return defaults_of(row.__table__) | {k: v for k, v in values.items() if v is not None}


def defaults_of(table: Table) -> dict[str, Any]:
    """Those that SQLAlchemy would fill in, and the database does not."""
    made = {c.name: c.default for c in table.c if isinstance(c.default, ColumnDefault)}
    return {name: each.arg(None) if each.is_callable else each.arg for name, each in made.items()}


@cache
def _adding(table: Table, *names: str) -> Insert:
    its_own = (c for c in table.c if c.primary_key or c.server_default)
    return insert(table).values({name: bindparam(name) for name in names}).returning(*its_own)


def change(rows: Sequence[Any], **values: Any) -> None:
    """Sets columns of stored rows of one model and writes them now, which spares a flush."""
    if rows:
        named = {f"new_{name}": value for name, value in values.items()}
        _run(_changing(rows[0].__table__, *values), named | {"ids": [row.id for row in rows]})
    for row in rows:
        for name, value in values.items():
            set_committed_value(row, name, value)


@cache
def _changing(table: Table, *names: str) -> Update:
    values: dict[str, Any] = {name: bindparam(f"new_{name}") for name in names}
    return update(table).where(table.c.id.in_(bindparam("ids"))).values(values)


def _run(statement: Statement, values: dict[str, Any]) -> list[Any]:
    connection = current_connection()
    compiled = _compile(statement, connection.dialect)
    if any(len(values[name]) != 1 for name in compiled.lists):  # each length has its own SQL
        result = connection.execute(statement, values)
        return list(result) if compiled.readers else []
    rows = driver.run(connection, compiled.sql, compiled.parameters(values), bool(compiled.readers))
    return [compiled.read(row) for row in rows]


class _Compiled:
    def __init__(self, statement: Statement, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        self.constants = {name: bind.value for name, bind in binds.items() if not bind.required}
        with_one_each = compiled.construct_expanded_state({name: [None] for name in binds})
        self.sql, self.order = with_one_each.statement, with_one_each.positiontup
        # A list's name, and that of its only item.
        self.lists = {name: only for name, [only] in with_one_each.parameter_expansion.items()}
        self.writers = {
            self.lists.get(name, name): writer
            for name, bind in binds.items()
            if (writer := bind.type.dialect_impl(dialect).bind_processor(dialect))
        }
        columns = statement.exported_columns
        self.readers = [
            c.type.dialect_impl(dialect).result_processor(dialect, None) for c in columns
        ]
        names = map(str, columns.keys())
        self.row: Any = namedtuple("Row", names, rename=True)  # type: ignore[misc]

    def parameters(self, values: dict[str, Any]) -> Any:
        named = self.constants | values
        named |= {only: values[name][0] for name, only in self.lists.items()}
        for name, write in self.writers.items():
            named[name] = write(named[name])
        return [named[name] for name in self.order] if self.order else named

    def read(self, row: tuple[Any, ...]) -> Any:
        pairs = zip(self.readers, row, strict=True)
        return self.row._make([read(value) if read else value for read, value in pairs])


_compile = cache(_Compiled)
