"""PostgreSQL recounts the tallies once for each statement, and no longer for each row."""

import re

from alembic import op

revision = "0022"
down_revision = "0021"

_ROWS = (
    "SELECT id, code_id, customer_id, product_id, assigned_at, recycled_at, archived_at, "
    "claim_id, imported FROM"
)
_OLD = f"({_ROWS} old_rows EXCEPT {_ROWS} new_rows)"
_NEW = f"({_ROWS} new_rows EXCEPT {_ROWS} old_rows)"
_WAS_NEWEST = (
    "EXISTS (SELECT FROM old_rows o "
    "WHERE o.customer_id = holdings.customer_id AND o.assigned_at >= newest_at AND "
)


def upgrade() -> None:
    bind = op.get_bind()
    if bind.dialect.name != "postgresql":
        return
    query = "SELECT pg_get_functiondef('assignments_recount'::regproc)"
    function = bind.exec_driver_sql(query).scalar_one()
    for pattern, replacement in (
        (r" BEGIN ", f" BEGIN IF EXISTS {_OLD} THEN "),
        (r"\(SELECT OLD\.[^)]*\)", _OLD),
        (r"\(SELECT NEW\.[^)]*\)", _NEW),
        (r"(NOT EXISTS \(.*\));", rf"{_WAS_NEWEST}\1); END IF;"),
        (r"(?<= customer_id )= OLD\.customer_id", "IN (SELECT customer_id FROM old_rows)"),
        (r"OLD\.", "o."),
    ):
        function = re.sub(pattern, replacement, function)
    op.execute("DROP TRIGGER assignments_recount ON assignments")
    bind.exec_driver_sql(function)
    op.execute(
        "CREATE TRIGGER assignments_recount AFTER UPDATE ON assignments "
        "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows "
        "FOR EACH STATEMENT EXECUTE FUNCTION assignments_recount()"
    )
