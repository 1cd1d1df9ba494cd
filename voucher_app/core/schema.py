"""Bringing a database up to this release's schema."""

from typing import Any

from flask import current_app
from sqlalchemy import Engine

from voucher_app.core.database import Model, db
from voucher_app.core.instance import MIGRATIONS


def upgrade_schema(revision: str = "head", engine: Engine | None = None) -> None:
    # Imported here: Alembic takes a tenth of a second that other commands need not spend.
    from alembic import command
    from flask_migrate import Migrate

    config = Migrate(current_app, db, directory=str(MIGRATIONS)).get_config()
    config.attributes["engine"] = engine
    command.upgrade(config, revision)


def is_modelled(name: str | None, kind: str, _parents: Any) -> bool:
    """Keeps Alembic from offering to drop tables that `guards.extra_ddl` made."""
    return kind != "table" or name in Model.metadata.tables
