"""Codes set aside after a restore."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "set_aside_codes",
        sa.Column("code_id", WHOLE, nullable=False),
        sa.Column("set_aside_at", TIME, nullable=False),
        sa.Column("archived_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["code_id"], ["pool_codes.id"], name=op.f("fk_set_aside_codes_code_id")
        ),
        sa.PrimaryKeyConstraint("code_id", name=op.f("pk_set_aside_codes")),
    )
