"""Runs the migrations as one transaction, on either database."""

from alembic import context

from voucher_app.core.refusals import Misconfigured
from voucher_app.core.storage.database import Model, db
from voucher_app.core.storage.schema import is_modelled

engine = context.config.attributes.get("engine") or db.engine

with engine.connect() as connection:
    on_sqlite = connection.dialect.name == "sqlite"
    if on_sqlite:
        # SQLite alters a table by copying it, which foreign keys would forbid halfway.
        connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        # Several machines may upgrade at once; the second finds nothing left to do.
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")
    try:
        context.configure(
            connection=connection,
            target_metadata=Model.metadata,
            render_as_batch=on_sqlite,
            include_name=is_modelled,
        )
        context.run_migrations()
        if on_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise Misconfigured("The upgrade would leave a row pointing at nothing: it was undone.")
        connection.commit()
    finally:
        # Closing undoes whatever is not committed, and keeps this connection out of the pool.
        connection.invalidate()
