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
    op.add_column(
        "assignments", sa.Column("imported", sa.Boolean(), server_default="0", nullable=False)
    )
    op.add_column("products", sa.Column("landing_id", BIG))
    op.create_index("ix_products_landing_id", "products", ["landing_id"], unique=True)
    op.create_table(
        "kept_lists",
        sa.Column("id", BIG, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("product_id", BIG),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("touched_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("content", sa.LargeBinary()),
        sa.Column("password", sa.LargeBinary()),
        sa.Column("result", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("id", name="pk_kept_lists"),
        sa.ForeignKeyConstraint(["product_id"], ["products.id"], name="fk_kept_lists_product_id"),
    )
