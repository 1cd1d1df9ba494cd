"""The SQL that keeps the tallies of `models`, and that checks them.

Each tally is one query over some assignments. A trigger runs it over the rows that changed and
adds the result; the check runs it over all rows and compares.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

from sqlalchemy import text

from voucher_app.core.storage.database import db

ANY_PRODUCT = 0

_COUNTED = ("code_id", "customer_id", "product_id", "assigned_at", "recycled_at", "archived_at")
_READ = (*_COUNTED, "claim_id", "imported")
_LIVE = "a.recycled_at IS NULL AND a.archived_at IS NULL"
_HOUR = {
    "sqlite": "CAST(strftime('%s', {}) AS INTEGER) / 3600",
    "postgresql": "CAST(floor(extract(epoch FROM {}) / 3600) AS BIGINT)",
}


@dataclass(frozen=True)
class _Tally:
    table: str
    key: str
    query: str
    dated: bool = False

    @property
    def columns(self) -> str:
        return f"{self.key}, codes" + (", newest_at" if self.dated else "")

    def over(self, rows: str, dialect: str, sign: str = "") -> str:
        assigned, claimed = map(_HOUR[dialect].format, ("a.assigned_at", "c.created_at"))
        codes = f"{sign}count(*)"
        return self.query.format(rows=rows, assigned=assigned, claimed=claimed, codes=codes)

    def adding(self, rows: str, dialect: str, sign: str = "") -> str:
        changes = f"codes = {self.table}.codes + excluded.codes"
        if self.dated:
            later = "max" if dialect == "sqlite" else "greatest"
            changes += f", newest_at = {later}({self.table}.newest_at, excluded.newest_at)"
        return (
            f"INSERT INTO {self.table} ({self.columns}) {self.over(rows, dialect, sign)} "
            f"ON CONFLICT ({self.key}) DO UPDATE SET {changes};"
        )


TALLIES = (
    _Tally(
        "holdings",
        "customer_id, product_id, archived",
        f"SELECT a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE {ANY_PRODUCT} END, "
        "a.archived_at IS NOT NULL, {codes}, max(a.assigned_at) "
        "FROM {rows} a CROSS JOIN (SELECT true AS own UNION ALL SELECT false) scope "
        "WHERE a.recycled_at IS NULL GROUP BY 1, 2, 3",
        dated=True,
    ),
    # A row of an old record that had no date bears the time of its import, and is left out.
    _Tally(
        "sold_per_hour",
        "hour, product_id",
        "SELECT CASE WHEN a.imported THEN {assigned} ELSE {claimed} END, a.product_id, {codes} "
        f"FROM {{rows}} a JOIN claims c ON c.id = a.claim_id WHERE {_LIVE} AND (c.source IN "
        "('purchase', 'shop') OR c.source = 'import' AND {assigned} < {claimed} - 1) GROUP BY 1, 2",
    ),
    _Tally(
        "assigned_per_batch",
        "batch_id",
        "SELECT lots.batch_id, {codes} FROM {rows} a JOIN pool_codes ON pool_codes.id = a.code_id "
        f"JOIN lots ON lots.id = pool_codes.lot_id WHERE {_LIVE} GROUP BY 1",
    ),
)

# A count can be taken down again, but the newest date has to be looked up.
_REDATE = (
    "DELETE FROM holdings WHERE customer_id {whose} AND codes = 0; "
    "UPDATE holdings SET newest_at = coalesce((SELECT max(a.assigned_at) FROM assignments a "
    "WHERE a.customer_id = holdings.customer_id AND a.recycled_at IS NULL "
    f"AND holdings.product_id IN (a.product_id, {ANY_PRODUCT}) "
    "AND holdings.archived = (a.archived_at IS NOT NULL)), newest_at) "
    "WHERE customer_id {whose} AND {needed};"
)
# Without this, each of a buyer's codes that changes would read all the others.
_NO_LATER_IS_AS_NEW = (
    "NOT EXISTS (SELECT 1 FROM assignments a "
    "WHERE a.customer_id = {0}.customer_id AND a.id > {0}.id AND a.product_id = {0}.product_id "
    "AND a.assigned_at >= {0}.assigned_at AND a.recycled_at IS NULL "
    "AND (a.archived_at IS NULL) = ({0}.archived_at IS NULL))"
)


def _count(rows: str, dialect: str, sign: str = "") -> str:
    return " ".join(tally.adding(rows, dialect, sign) for tally in TALLIES)


def _recount(old: str, new: str, dialect: str, **redating: str) -> str:
    return f"{_count(old, dialect, '-')} {_count(new, dialect)} {_REDATE.format(**redating)}"


def sqlite_triggers() -> list[str]:
    old, new = (
        f"(SELECT {', '.join(f'{row}.{column} AS {column}' for column in _READ)})"
        for row in ("OLD", "NEW")
    )
    needed = _NO_LATER_IS_AS_NEW.format("OLD")
    recount = _recount(old, new, "sqlite", whose="= OLD.customer_id", needed=needed)
    return [
        "CREATE TRIGGER assignments_count AFTER INSERT ON assignments "
        f"BEGIN {_count(new, 'sqlite')} END",
        f"CREATE TRIGGER assignments_recount AFTER UPDATE OF {', '.join(_COUNTED)} ON assignments "
        f"FOR EACH ROW BEGIN {recount} END",
    ]


def postgresql_triggers() -> list[str]:
    """Once a statement: a row that one transaction updates very often gets ever slower."""
    rows = f"SELECT id, {', '.join(_READ)} FROM"
    old, new = (
        f"({rows} {a} EXCEPT {rows} {b})" for a, b in permutations(("old_rows", "new_rows"))
    )
    whose = "IN (SELECT customer_id FROM old_rows)"
    was_newest = (
        "EXISTS (SELECT FROM old_rows o WHERE o.customer_id = holdings.customer_id "
        f"AND o.assigned_at >= newest_at AND {_NO_LATER_IS_AS_NEW.format('o')})"
    )
    recount = _recount(old, new, "postgresql", whose=whose, needed=was_newest)
    function = (
        "CREATE FUNCTION {}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {} RETURN NULL; END $$"
    )
    return [
        function.format("assignments_count", _count("added", "postgresql")),
        function.format("assignments_recount", f"IF EXISTS {old} THEN {recount} END IF;"),
        "CREATE TRIGGER assignments_count AFTER INSERT ON assignments "
        "REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION assignments_count()",
        "CREATE TRIGGER assignments_recount AFTER UPDATE ON assignments "
        "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows "
        "FOR EACH STATEMENT EXECUTE FUNCTION assignments_recount()",
    ]


def tallies_match_assignments() -> Iterator[str]:
    for tally in TALLIES:
        kept = f"SELECT {tally.columns} FROM {tally.table} WHERE codes <> 0"
        true = tally.over("assignments", db.engine.dialect.name)
        differences = (f"{kept} EXCEPT {true} LIMIT 1", f"{true} EXCEPT {kept} LIMIT 1")
        if any(db.session.execute(text(query)).first() for query in differences):
            yield f"The staff pages' tally {tally.table} does not match the assignments."
