"""What the reader of uploads remembers."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "remembered_answers",
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("answers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("fk_remembered_answers_product_id")
        ),
        sa.PrimaryKeyConstraint("product_id", name=op.f("pk_remembered_answers")),
    )
