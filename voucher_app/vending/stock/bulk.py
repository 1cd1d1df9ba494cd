"""The two statements that an import runs for every code, handed straight to the driver.

SQLAlchemy's work on each parameter would cost more than the database's own.
"""

from collections.abc import Sequence
from typing import Any

from voucher_app.core.storage.database import db, is_sqlite

# The product, the lot, the position, the sealed code and its digest.
CodeRow = tuple[int, int, int, bytes, bytes]

COLUMNS = "pool_codes (product_id, lot_id, position, code, digest)"
# Neither staged codes nor the unsold ones of a withdrawn upload are in a pool.
POOLED = """
    SELECT code.digest, code.product_id, batches.withdrawn_at IS NOT NULL FROM pool_codes AS code
    JOIN lots ON lots.id = code.lot_id JOIN batches ON batches.id = lots.batch_id
    WHERE code.withdrawn_at IS NULL AND batches.stocked_at IS NOT NULL
    AND (batches.withdrawn_at IS NULL OR NOT code.in_stock) AND code.digest {}
"""


def insert_codes(rows: Sequence[CodeRow]) -> bool:
    """In the open transaction, which is spoilt if this returns False: a code is already there."""
    connection = db.session.connection()
    cursor: Any = connection.connection.cursor()
    try:
        if is_sqlite():
            cursor.executemany(f"INSERT INTO {COLUMNS} VALUES (?, ?, ?, ?, ?)", rows)
        else:
            with cursor.copy(f"COPY {COLUMNS} FROM STDIN (FORMAT BINARY)") as copy:
                copy.set_types(["int8", "int8", "int8", "bytea", "bytea"])
                for row in rows:
                    copy.write_row(row)
    except connection.dialect.loaded_dbapi.IntegrityError:
        return False
    finally:
        cursor.close()
    return True


def find_pooled(digests: list[bytes]) -> Sequence[Any]:
    """Of each that some pool has, in any state: its digest, product, and "batch withdrawn?"."""
    run = db.session.connection().exec_driver_sql
    if is_sqlite():
        marks = ",".join("?" * len(digests))
        return run(POOLED.format(f"IN ({marks})"), tuple(digests)).all()
    return run(POOLED.format("= ANY(%b)"), (digests,)).all()
