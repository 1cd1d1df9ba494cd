"""Hands a statement straight to the driver, in the transaction that the connection has open."""

from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError


def run(
    connection: Connection, sql: str, parameters: Any = (), gives_rows: bool = False
) -> list[Any]:
    """Errors come as SQLAlchemy's."""
    dialect = connection.dialect
    # A cursor that keeps to one statement remembers how to convert its values.
    kept = connection.info
    cursor = kept.get(sql) or kept.setdefault(sql, connection.connection.cursor())
    # Whoever listens to the engine's statements hears these too.
    for listener in connection.dispatch.before_cursor_execute:
        sql, parameters = listener(connection, cursor, sql, parameters, None, False)
    try:
        cursor.execute(sql, parameters)
        return cursor.fetchall() if gives_rows else []
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, connection.connection, cursor):
            connection.invalidate(error)
        # Without the parameters, which must stay out of the logs.
        raise DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error) from error
