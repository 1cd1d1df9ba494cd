"""Whether the database still has the unique indexes and triggers that keep the records right."""

import re
from collections.abc import Iterator

from sqlalchemy import UniqueConstraint

from voucher_app.core.storage.database import Model, db, is_sqlite
from voucher_app.core.storage.guards import declared_ddl

_TRIGGER = re.compile(r"CREATE (?:CONSTRAINT )?TRIGGER\s+(\w+)\s.*?\bON\s+(\w+)", re.DOTALL)

# Each gives a table and a name, and the first also the index's columns, one a row.
_SQLITE = (
    "SELECT t.name, i.name, c.name FROM sqlite_master t, pragma_index_list(t.name) i, "
    "pragma_index_info(i.name) c WHERE t.type = 'table' AND i.\"unique\"",
    "SELECT tbl_name, name FROM sqlite_master WHERE type = 'trigger'",
)
_POSTGRESQL = (
    "SELECT t.relname, i.relname, a.attname FROM pg_index x "
    "JOIN pg_class t ON t.oid = x.indrelid JOIN pg_class i ON i.oid = x.indexrelid "
    "LEFT JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = ANY(x.indkey) "
    "WHERE x.indisunique AND x.indisvalid AND pg_table_is_visible(t.oid)",
    "SELECT t.relname, g.tgname FROM pg_trigger g JOIN pg_class t ON t.oid = g.tgrelid "
    "WHERE g.tgenabled IN ('O', 'A') AND pg_table_is_visible(t.oid)",
)


def every_guard_stands() -> Iterator[str]:
    """A tool that copies or rebuilds a table may leave them out, and nothing else would show it."""
    run = db.session.connection().exec_driver_sql
    unique_columns, triggers = _SQLITE if is_sqlite() else _POSTGRESQL
    unique: dict[tuple[str, str], set[str]] = {}
    for table_name, name, column in run(unique_columns).all():
        unique.setdefault((table_name, name), set()).add(column)

    for table in Model.metadata.tables.values():
        for index in table.indexes:
            if index.unique and (table.name, index.name) not in unique:
                yield f"The unique index {index.name} of {table.name} is missing."
        # By their columns, since SQLite keeps no name for a constraint's index.
        standing = [columns for (owner, _), columns in unique.items() if owner == table.name]
        for constraint in (c for c in table.constraints if isinstance(c, UniqueConstraint)):
            names = [column.name for column in constraint.columns]
            if set(names) not in standing:
                yield f"The unique constraint on {', '.join(names)} of {table.name} is missing."

    working = {(table_name, name) for table_name, name in run(triggers)}
    for statement in declared_ddl(db.engine.dialect.name):
        if (found := _TRIGGER.search(statement)) and (found[2], found[1]) not in working:
            yield f"The trigger {found[1]} of {found[2]} is missing or disabled."
