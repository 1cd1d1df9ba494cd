"""Codes sent on to other people, and reminders."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _key_buyers_by_address()


def _unique_where(name: str, table: str, column: str, condition: str) -> None:
    where = sa.text(condition)
    op.create_index(name, table, [column], unique=True, sqlite_where=where, postgresql_where=where)


def _key_buyers_by_address() -> None:
    with op.batch_alter_table("customers") as customers:
        customers.add_column(sa.Column("email_source", sa.Text()))
        customers.add_column(sa.Column("email_at", TIME))
        customers.add_column(sa.Column("order_email", sa.Text()))
        customers.add_column(sa.Column("wrong_emails", sa.JSON(none_as_null=True)))
        customers.drop_constraint(op.f("ck_customers_one_key"), type_="check")
        customers.create_check_constraint(
            op.f("ck_customers_one_key"),
            "(ams_id IS NULL OR user_id IS NULL) AND ams_id <> '' AND (ams_id IS NOT NULL "
            "OR user_id IS NOT NULL OR email IS NOT NULL OR erased_at IS NOT NULL)",
        )
    _unique_where(
        "uq_customers_address", "customers", "email", "ams_id IS NULL AND user_id IS NULL"
    )
