"""Mail that is sent in order of need."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.add_column("outbox", sa.Column("turn", number, server_default="0", nullable=False))
    op.create_index("ix_outbox_kind_turn_id", "outbox", ["kind", "turn", "id"])
