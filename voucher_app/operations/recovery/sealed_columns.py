"""Every sealed value in the database, whichever feature keeps it."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Column, ColumnElement, LargeBinary, Row, select, tuple_, type_coerce

from voucher_app.core.storage.columns import Sealed
from voucher_app.core.storage.database import Model, db

_ROWS_AT_ONCE = 2000


def sealed_columns() -> list[Column[Any]]:
    tables = Model.metadata.tables.values()
    return [each for table in tables for each in table.columns if isinstance(each.type, Sealed)]


def as_bytes(sealed: Column[Any]) -> ColumnElement[bytes]:
    return type_coerce(sealed, LargeBinary)


def chunks_of(sealed: Column[Any]) -> Iterator[Sequence[Row[*tuple[Any, ...]]]]:
    """Rows of (stored bytes, primary key…), a query a chunk, so that writes can come between."""
    key = list(sealed.table.primary_key)
    query = select(as_bytes(sealed), *key).where(sealed.is_not(None)).order_by(*key)
    following = query
    while rows := db.session.execute(following.limit(_ROWS_AT_ONCE)).all():
        yield rows
        following = query.where(tuple_(*key) > tuple(rows[-1][1:]))
