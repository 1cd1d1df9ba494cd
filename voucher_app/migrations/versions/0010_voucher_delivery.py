"""Vouchers sent to customers."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("signups", sa.Column("refused_code", sa.LargeBinary()))
    op.add_column("payouts", sa.Column("proposed", sa.LargeBinary()))
    op.add_column("payouts", sa.Column("proposed_digest", sa.LargeBinary()))
    op.add_column("payouts", sa.Column("declined_at", TIME))
    op.create_index("ix_payouts_proposed_digest", "payouts", ["proposed_digest"])
    _index_only_payouts_under_way()
    _record_recipients()


def _index_only_payouts_under_way() -> None:
    name = "ix_payouts_not_taken"
    where = sa.text(
        "paid_at IS NULL AND paypal_batch_id IS NULL"
        " AND failed_at IS NULL AND doubted_at IS NULL AND by_hand = false"
    )
    op.drop_index(name, "payouts")
    op.create_index(name, "payouts", ["queued_at"], sqlite_where=where, postgresql_where=where)


def _record_recipients() -> None:
    # In one statement, since SQLite cannot add a constraint to a table by itself.
    op.execute(
        f"ALTER TABLE vouchers ADD COLUMN sent_at {TIME.compile(op.get_bind().dialect)}"
        " CONSTRAINT ck_vouchers_sent_or_stocked CHECK (sent_at IS NULL OR NOT unsold)"
    )
    table = "voucher_recipients"
    op.create_table(
        table,
        sa.Column(
            "voucher_id", WHOLE, sa.ForeignKey("vouchers.id"), primary_key=True, autoincrement=False
        ),
        sa.Column("batch_id", WHOLE, sa.ForeignKey("voucher_batches.id"), nullable=False),
        sa.Column("name", sa.LargeBinary()),
        sa.Column("contact", sa.LargeBinary()),
        sa.Column("contact_digest", sa.LargeBinary()),
    )
    op.create_index(f"ix_{table}_batch_id_voucher_id", table, ["batch_id", "voucher_id"])
    op.create_index(f"ix_{table}_contact_digest", table, ["contact_digest"])
    sent = sa.text("event = 'voucher.sent'")
    columns = ["merchant_id", "created_at"]
    op.create_index(
        "ix_deliveries_sent", "deliveries", columns, sqlite_where=sent, postgresql_where=sent
    )
