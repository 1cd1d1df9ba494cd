"""The office's search finds an order by its number, and its overview of sign-ups is kept."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

BIG = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_index(op.f("ix_claims_order_serno"), "claims", ["order_serno"])
    op.create_index(op.f("ix_orders_order_serno"), "orders", ["order_serno"])
    op.create_table(
        "activation_totals",
        sa.Column("id", BIG, primary_key=True, autoincrement=False),
        sa.Column("signups", BIG, nullable=False),
        sa.Column("waiting", BIG, nullable=False),
        sa.Column("merchants", BIG, nullable=False),
    )
    op.execute(
        "INSERT INTO activation_totals (id, signups, waiting, merchants) "
        "SELECT 1, sum(redeemed_count), sum(held_count), sum(used_count - imported_uses) "
        "FROM activation_codes WHERE redeemed_count > 0 GROUP BY redeemed_count > 0"
    )
