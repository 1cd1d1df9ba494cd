"""Orders from other shops, and the site's webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    op.add_column("assignments", sa.Column("changed_at", TIME))
    _create_visits()
    _create_webhooks()


def _create_visits() -> None:
    op.create_table(
        "buyer_visits",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("link_digest", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary()),
        sa.Column("address_digest", sa.LargeBinary(), nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["customer_id"], ["customers.id"], name=op.f("fk_buyer_visits_customer_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_buyer_visits")),
        sa.UniqueConstraint("link_digest", name=op.f("uq_buyer_visits_link_digest")),
        sa.UniqueConstraint("digest", name=op.f("uq_buyer_visits_digest")),
    )
    op.create_index(op.f("ix_buyer_visits_customer_id"), "buyer_visits", ["customer_id"])
    op.create_index(op.f("ix_buyer_visits_expires_at"), "buyer_visits", ["expires_at"])


def _create_webhooks() -> None:
    op.create_table(
        "webhooks",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("url", sa.LargeBinary()),
        sa.Column("secret", sa.LargeBinary()),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("events", JSON, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_webhooks")),
    )
    op.create_table(
        "webhook_messages",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("webhook_id", WHOLE, nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("body", sa.LargeBinary()),
        sa.Column("attempts", WHOLE, nullable=False),
        sa.Column("result", sa.Text()),
        sa.Column("delivered_at", TIME),
        sa.ForeignKeyConstraint(
            ["webhook_id"], ["webhooks.id"], name=op.f("fk_webhook_messages_webhook_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_webhook_messages")),
    )
    op.create_index(
        op.f("ix_webhook_messages_webhook_id_id"), "webhook_messages", ["webhook_id", "id"]
    )
