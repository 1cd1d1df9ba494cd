"""Every order that a store has listed, and the store products that draw on a pool."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    op.add_column("claims", sa.Column("first_key", sa.Text()))
    op.add_column("flags", sa.Column("reported_at", TIME))
    op.add_column("customers", sa.Column("other_products", JSON))
    op.create_table(
        "product_links",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("store_serno", sa.Text(), nullable=False),
        sa.Column("codes", WHOLE, nullable=False),
        sa.Column("orders_from", sa.Date(), nullable=False),
        sa.Column("removed_at", TIME),
        sa.CheckConstraint("codes > 0", name=op.f("ck_product_links_brings_codes")),
        _refers("product_links", "product"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_product_links")),
        sa.UniqueConstraint(
            "product_id", "store_serno", name=op.f("uq_product_links_product_id_store_serno")
        ),
    )
    counts = ("quantity", "bought", "agreed", "peak", "excused", "early", "held", "closed", "extra")
    marks = ("listed", "approved", "inherited", "rebounded")
    orders = op.create_table(
        "orders",
        *(sa.Column(name, WHOLE, nullable=False) for name in ("id", "customer_id", "product_id")),
        sa.Column("order_key", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Text()) for name in ("store", "order_serno", "balance", "closed_as")),
        sa.Column("ordered_on", sa.Date()),
        sa.Column("first_seen_at", TIME, nullable=False),
        sa.Column("changed_at", TIME, nullable=False),
        sa.Column("watched_until", TIME),
        sa.Column("fell_to", WHOLE),
        *(sa.Column(name, JSON, nullable=False) for name in ("links", "bought_by_link", "history")),
        *(sa.Column(name, WHOLE, nullable=False) for name in counts),
        *(sa.Column(name, sa.Boolean(), nullable=False) for name in marks),
        sa.CheckConstraint(
            "held >= 0 AND closed >= 0 AND extra >= 0", name=op.f("ck_orders_counts_not_negative")
        ),
        _refers("orders", "customer"),
        _refers("orders", "product"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_orders")),
        sa.UniqueConstraint(
            "order_key",
            "product_id",
            "customer_id",
            name=op.f("uq_orders_order_key_product_id_customer_id"),
        ),
    )
    op.create_index("ix_orders_customer_id", "orders", ["customer_id"])
    for name, columns, condition in (
        ("uq_orders_of_shops", ["order_key", "product_id"], "store IS NOT NULL"),
        ("ix_orders_watched", ["watched_until"], "watched_until IS NOT NULL"),
        ("ix_orders_unpaid", ["id"], "balance IS NOT NULL"),
    ):
        where = sa.text(condition)
        unique = name.startswith("uq")
        op.create_index(
            name, "orders", columns, unique=unique, sqlite_where=where, postgresql_where=where
        )
    if found := _orders_so_far():
        op.get_bind().execute(orders.insert(), found)
    op.execute(_KEEP_EARLY_CLAIMS)


def _refers(table: str, noun: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_{noun}_id")
    return sa.ForeignKeyConstraint([f"{noun}_id"], [f"{noun}s.id"], name=name)


_CLAIMS = """
    SELECT c.customer_id, c.product_id, c.order_key, max(c.order_serno) AS order_serno,
        max(c.ordered_on) AS ordered_on, min(c.created_at) AS at, count(*) AS claims,
        sum(CASE WHEN a.id IS NOT NULL OR (c.filled_at IS NULL AND c.cancelled_at IS NULL)
            THEN 1 ELSE 0 END) AS outstanding
    FROM claims c LEFT JOIN assignments a
        ON a.claim_id = c.id AND a.archived_at IS NULL AND a.recycled_at IS NULL
    WHERE c.source = 'purchase'
    GROUP BY c.customer_id, c.product_id, c.order_key ORDER BY min(c.id)
"""
_FLAGS = """
    SELECT customer_id, product_id, order_key, order_serno, ordered_on, raised_at AS at,
        trouble, listed, outcome FROM flags ORDER BY id
"""
# These buyers were told that a code is coming. Their next sync would close the claim otherwise.
_KEEP_EARLY_CLAIMS = """
    UPDATE orders SET approved = true
    WHERE ordered_on < (SELECT orders_from FROM products WHERE id = orders.product_id)
    AND (customer_id, product_id, order_key) IN (
        SELECT customer_id, product_id, order_key FROM claims
        WHERE filled_at IS NULL AND cancelled_at IS NULL
    )
"""


def _orders_so_far() -> list[dict[str, Any]]:
    """Claims and flags are all that is known of an order, until its buyer's next sync."""
    connection = op.get_bind()
    sernos = {row.id: row.serno for row in connection.execute(sa.text("SELECT * FROM products"))}
    known: dict[tuple[int, int, str], dict[str, Any]] = defaultdict(dict)
    for query in (_FLAGS, _CLAIMS):
        typed = sa.text(query).columns(ordered_on=sa.Date(), at=TIME)
        for row in connection.execute(typed):
            known[row.customer_id, row.product_id, row.order_key].update(row._mapping)
    in_turn = sorted(known.values(), key=lambda facts: facts["at"])
    return [_order(facts, sernos[facts["product_id"]]) for facts in in_turn]


def _order(facts: dict[str, Any], serno: str) -> dict[str, Any]:
    claims, outstanding = facts.get("claims", 0), int(facts.get("outstanding", 0))
    flagged = "trouble" in facts and facts["outcome"] != "returned"
    bought = facts["listed"] if flagged else claims
    decided = flagged and facts["outcome"] is not None
    agreed = bought if decided else claims
    kept_back = flagged and facts["trouble"] in ("oversized", "undated")
    held = max(bought - claims, 0) if kept_back and not decided else 0
    quantity = bought or claims
    left = max(quantity, 0) - outstanding - held
    settled = flagged and facts["outcome"] == "settled"
    same = ("customer_id", "product_id", "order_key", "order_serno", "ordered_on")
    return {name: facts[name] for name in same} | {
        "first_seen_at": facts["at"],
        "changed_at": facts["at"],
        "links": {serno: 1},
        "listed": bought != 0,
        "quantity": quantity,
        "bought": bought,
        "bought_by_link": {serno: bought},
        "status": "",
        "history": [],
        "agreed": agreed,
        "peak": max(agreed, claims),
        "excused": 0,
        "approved": flagged and facts["outcome"] == "approved",
        "inherited": True,
        "rebounded": False,
        "closed_as": ("declined" if kept_back else "refunded") if settled else None,
        "early": 0,
        "held": held,
        "closed": max(left, 0),
        "extra": max(-left, 0),
    }
