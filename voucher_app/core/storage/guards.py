"""Partial indexes and triggers, declared once by a model for both databases.

Migrations hold their own copy of the triggers; a test compares the two.
"""

from collections.abc import Sequence

from sqlalchemy import Index, text

from voucher_app.core.storage.database import Model


def index_where(condition: str, name: str | None, *columns: str, unique: bool = False) -> Index:
    """An index of only the rows that meet the condition."""
    where = text(condition)
    return Index(name, *columns, unique=unique, sqlite_where=where, postgresql_where=where)


def extra_ddl(
    model: type[Model], *, sqlite: Sequence[str] = (), postgresql: Sequence[str] = ()
) -> None:
    """Single statements that run, in order, once all tables exist."""
    declared = model.__table__.info.setdefault("ddl", {"sqlite": [], "postgresql": []})
    declared["sqlite"] += sqlite
    declared["postgresql"] += postgresql


def declared_ddl(dialect: str) -> list[str]:
    tables = (table for _, table in sorted(Model.metadata.tables.items()))
    return [sql for table in tables for sql in table.info.get("ddl", {}).get(dialect, [])]


def append_only(model: type[Model], *, blankable: Sequence[str] = ()) -> None:
    """Have the database refuse to delete or change a row, but for emptying `blankable` columns."""
    table = model.__table__.name
    refusal = f"'Rows of {table} are only ever added'"
    sqlite_when = postgresql_when = ""
    if blankable:
        sqlite_when = f" WHEN {_forbidden_change(model, blankable, 'IS NOT', '')}"
        # Compared as text, since PostgreSQL's json type has no equality.
        changed = _forbidden_change(model, blankable, "IS DISTINCT FROM", "::text")
        postgresql_when = f" WHEN ({changed})"
    abort = f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
    call = f"EXECUTE FUNCTION {table}_refuse()"
    extra_ddl(
        model,
        sqlite=[
            f"CREATE TRIGGER {table}_kept BEFORE DELETE ON {table} {abort}",
            f"CREATE TRIGGER {table}_unchanged BEFORE UPDATE ON {table}{sqlite_when} {abort}",
        ],
        postgresql=[
            f"CREATE FUNCTION {table}_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"RAISE EXCEPTION {refusal} USING ERRCODE = 'integrity_constraint_violation'; END $$",
            f"CREATE TRIGGER {table}_kept BEFORE DELETE ON {table} FOR EACH ROW {call}",
            f"CREATE TRIGGER {table}_unchanged BEFORE UPDATE ON {table} FOR EACH ROW"
            f"{postgresql_when} {call}",
        ],
    )


def _forbidden_change(model: type[Model], blankable: Sequence[str], differs: str, cast: str) -> str:
    tests = []
    for column in model.__table__.columns:
        new = f'NEW."{column.name}"{cast}'
        changed = f'{new} {differs} OLD."{column.name}"{cast}'
        blanking = column.name in blankable
        tests.append(f"({changed} AND coalesce({new}, '') <> '')" if blanking else changed)
    return " OR ".join(tests)
