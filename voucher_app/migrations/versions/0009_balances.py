"""Balances and reversals."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    op.add_column("merchants", sa.Column("undo_minutes", WHOLE, server_default="0", nullable=False))
    op.add_column(
        "voucher_batches",
        sa.Column("keeps_balance", sa.Boolean(), server_default=sa.text("false"), nullable=False),
    )
    # In one statement, since SQLite cannot add a constraint to a table by itself.
    op.execute(
        f"ALTER TABLE vouchers ADD COLUMN balance {'INTEGER' if sqlite else 'BIGINT'}"
        " CONSTRAINT ck_vouchers_redeemed_when_nothing_is_left CHECK (balance IS NULL OR"
        " (balance BETWEEN 0 AND amount AND (balance = 0) = (coalesce(outcome, '') = 'redeemed')))"
    )
    _record_redemptions()
    for table in ("voucher_redemptions", "voucher_reversals"):
        _only_add_to(table, sqlite)
    _keep_scans()


def _record_redemptions() -> None:
    op.create_table(
        "voucher_redemptions",
        sa.Column("id", WHOLE, primary_key=True),
        sa.Column("voucher_id", WHOLE, sa.ForeignKey("vouchers.id"), nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("branch_id", WHOLE),
        sa.Column("cashier_id", WHOLE),
        sa.Column("at", TIME, nullable=False),
        sa.Column("amount", WHOLE),
        sa.Column("reference", sa.Text()),
        sa.CheckConstraint("amount > 0", name=op.f("ck_voucher_redemptions_takes_something")),
    )
    # Until now a redeemed voucher was its own record. The tallies have counted these already.
    op.execute(
        "INSERT INTO voucher_redemptions"
        " (voucher_id, merchant_id, branch_id, cashier_id, at, amount)"
        " SELECT id, merchant_id, branch_id, verified_by, closed_at, amount FROM vouchers"
        " WHERE outcome = 'redeemed' ORDER BY closed_at, id"
    )
    op.create_index("ix_voucher_redemptions_voucher_id", "voucher_redemptions", ["voucher_id"])
    op.create_index(
        "ix_voucher_redemptions_merchant",
        "voucher_redemptions",
        ["merchant_id", "at", "id", "branch_id"],
    )
    op.create_table(
        "voucher_reversals",
        sa.Column(
            "redemption_id",
            WHOLE,
            sa.ForeignKey("voucher_redemptions.id"),
            primary_key=True,
            autoincrement=False,
        ),
        sa.Column("at", TIME, nullable=False),
        sa.Column("cashier_id", WHOLE, sa.ForeignKey("users.id"), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
    )


def _only_add_to(table: str, sqlite: bool) -> None:
    refusal = f"'Rows of {table} are only ever added'"
    action = f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
    if not sqlite:
        op.execute(
            f"CREATE FUNCTION {table}_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"RAISE EXCEPTION {refusal} USING ERRCODE = 'integrity_constraint_violation'; END $$"
        )
        action = f"FOR EACH ROW EXECUTE FUNCTION {table}_refuse()"
    op.execute(f"CREATE TRIGGER {table}_kept BEFORE DELETE ON {table} {action}")
    op.execute(f"CREATE TRIGGER {table}_unchanged BEFORE UPDATE ON {table} {action}")


def _keep_scans() -> None:
    op.create_table(
        "till_scans",
        sa.Column("id", WHOLE, primary_key=True),
        sa.Column("till", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("voucher_id", WHOLE, sa.ForeignKey("vouchers.id")),
        sa.Column("code", sa.LargeBinary(), nullable=False),
        sa.Column("redemption_id", WHOLE, sa.ForeignKey("voucher_redemptions.id")),
        sa.Column("at", TIME, nullable=False),
        sa.Column("answered_at", TIME, nullable=False),
        sa.Column("repeated", sa.Boolean(), nullable=False),
    )
    op.create_index("ix_till_scans_till_id", "till_scans", ["till", "id"])
    op.create_index("ix_till_scans_at", "till_scans", ["at"])
