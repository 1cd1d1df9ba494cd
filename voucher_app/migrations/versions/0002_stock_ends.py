"""A code's last day, codes that their issuer cancelled, and AA's queue."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.drop_index("ix_lots_on_sale", "lots")
    earliest = "min" if op.get_bind().dialect.name == "sqlite" else "least"
    op.execute(
        f"CREATE INDEX ix_lots_on_sale ON lots (product_id, {earliest}("
        "coalesce(expires_on, '9999-12-31'), coalesce(last_exam_on, '9999-12-31')"
        "), batch_id, next_position) WHERE next_position IS NOT NULL"
    )
    op.add_column("pool_codes", sa.Column("cancelled_at", sa.DateTime(timezone=True)))
    op.execute(
        "CREATE INDEX ix_pool_codes_cancelled ON pool_codes (id) WHERE cancelled_at IS NOT NULL"
    )
    op.execute(
        "INSERT INTO outbox (kind, subject_id, created_at, due_at, attempts) "
        "SELECT 'vouchers.tell_of_cancelled', id, CURRENT_TIMESTAMP, CURRENT_TIMESTAMP, 0 "
        "FROM voucher_batches AS b WHERE pool_batch_id IS NOT NULL AND EXISTS "
        "(SELECT 1 FROM vouchers WHERE batch_id = b.id AND outcome = 'cancelled')"
    )
