"""Imported holdings, and what suppliers say was used."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

BIG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("pool_codes", sa.Column("used", sa.Boolean(), server_default="0", nullable=False))
    op.add_column("pool_codes", sa.Column("used_on", sa.Date()))
    op.add_column("pool_codes", sa.Column("usage_as_of", sa.Date()))
    op.add_column(
        "activation_codes", sa.Column("imported_uses", BIG, server_default="0", nullable=False)
    )
