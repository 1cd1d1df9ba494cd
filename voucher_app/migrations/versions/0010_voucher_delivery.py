"""Vouchers sent to customers."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("signups", sa.Column("refused_code", sa.LargeBinary()))
