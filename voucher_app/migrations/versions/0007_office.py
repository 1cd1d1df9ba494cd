"""The office's search finds an order by its number."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_index(op.f("ix_claims_order_serno"), "claims", ["order_serno"])
    op.create_index(op.f("ix_orders_order_serno"), "orders", ["order_serno"])
