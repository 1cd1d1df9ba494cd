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
    op.create_table(
        "changed_customers",
        sa.Column("ams_id", sa.Text(), nullable=False),
        sa.Column("noted_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("tries", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("retry_at", sa.DateTime(timezone=True)),
        sa.Column("trouble", sa.Text()),
        sa.PrimaryKeyConstraint("ams_id", name=op.f("pk_changed_customers")),
    )
    for name, column, tries in (("new", "noted_at", "= 0"), ("retried", "retry_at", "> 0")):
        op.execute(
            f"CREATE INDEX ix_changed_customers_{name} ON changed_customers ({column}) "
            f"WHERE tries {tries}"
        )
    op.execute(
        "INSERT INTO outbox (kind, subject_id, created_at, due_at, attempts) "
        "SELECT 'vouchers.tell_of_cancelled', id, CURRENT_TIMESTAMP, CURRENT_TIMESTAMP, 0 "
        "FROM voucher_batches AS b WHERE pool_batch_id IS NOT NULL AND EXISTS "
        "(SELECT 1 FROM vouchers WHERE batch_id = b.id AND outcome = 'cancelled')"
    )
