"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)

GUARDS = {
    "sqlite": [
        (
            "CREATE TRIGGER activation_code_usages_kept BEFORE DELETE ON activation_code_usages "
            "BEGIN SELECT RAISE(ABORT, 'Rows of activation_code_usages are only ever added'); END"
        ),
        (
            "CREATE TRIGGER activation_code_usages_unchanged BEFORE UPDATE ON "
            'activation_code_usages WHEN NEW."id" IS NOT OLD."id" OR NEW."activation_code_id" IS '
            'NOT OLD."activation_code_id" OR NEW."signup_id" IS NOT OLD."signup_id" OR '
            'NEW."merchant_id" IS NOT OLD."merchant_id" OR NEW."outcome" IS NOT OLD."outcome" OR '
            'NEW."reason" IS NOT OLD."reason" OR (NEW."email" IS NOT OLD."email" AND '
            "coalesce(NEW.\"email\", '') <> '') OR "
            'NEW."created_at" IS NOT OLD."created_at" BEGIN '
            "SELECT RAISE(ABORT, 'Rows of activation_code_usages are only ever added'); END"
        ),
        (
            "CREATE TRIGGER audit_entries_kept BEFORE DELETE ON audit_entries BEGIN SELECT "
            "RAISE(ABORT, 'Rows of audit_entries are only ever added'); END"
        ),
        (
            "CREATE TRIGGER audit_entries_unchanged BEFORE UPDATE ON audit_entries BEGIN SELECT "
            "RAISE(ABORT, 'Rows of audit_entries are only ever added'); END"
        ),
        (
            "CREATE TRIGGER assignments_count AFTER INSERT ON assignments BEGIN INSERT INTO "
            "holdings (customer_id, product_id, archived, codes, newest_at) SELECT a.customer_id,"
            " CASE WHEN scope.own THEN a.product_id ELSE 0 END, a.archived_at IS NOT NULL, "
            "count(*), max(a.assigned_at) FROM (SELECT NEW.code_id AS code_id, NEW.customer_id AS"
            " customer_id, NEW.product_id AS product_id, NEW.assigned_at AS assigned_at, "
            "NEW.recycled_at AS recycled_at, NEW.archived_at AS archived_at) a CROSS JOIN (SELECT"
            " true AS own UNION ALL SELECT false) scope WHERE a.recycled_at IS NULL GROUP BY 1, "
            "2, 3 ON CONFLICT (customer_id, product_id, archived) DO UPDATE SET codes = "
            "holdings.codes + excluded.codes, newest_at = max(holdings.newest_at, "
            "excluded.newest_at); INSERT INTO assigned_per_hour (hour, product_id, codes) SELECT "
            "CAST(strftime('%s', a.assigned_at) AS INTEGER) / 3600, a.product_id, count(*) FROM "
            "(SELECT NEW.code_id AS code_id, NEW.customer_id AS customer_id, NEW.product_id AS "
            "product_id, NEW.assigned_at AS assigned_at, NEW.recycled_at AS recycled_at, "
            "NEW.archived_at AS archived_at) a WHERE a.recycled_at IS NULL AND a.archived_at IS "
            "NULL GROUP BY 1, 2 ON CONFLICT (hour, product_id) DO UPDATE SET codes = "
            "assigned_per_hour.codes + excluded.codes; INSERT INTO assigned_per_batch (batch_id, "
            "codes) SELECT lots.batch_id, count(*) FROM (SELECT NEW.code_id AS code_id, "
            "NEW.customer_id AS customer_id, NEW.product_id AS product_id, NEW.assigned_at AS "
            "assigned_at, NEW.recycled_at AS recycled_at, NEW.archived_at AS archived_at) a JOIN "
            "pool_codes ON pool_codes.id = a.code_id JOIN lots ON lots.id = pool_codes.lot_id "
            "WHERE a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1 ON CONFLICT "
            "(batch_id) DO UPDATE SET codes = assigned_per_batch.codes + excluded.codes; END"
        ),
        (
            "CREATE TRIGGER assignments_recount AFTER UPDATE OF code_id, customer_id, product_id,"
            " assigned_at, recycled_at, archived_at ON assignments FOR EACH ROW BEGIN INSERT INTO"
            " holdings (customer_id, product_id, archived, codes, newest_at) SELECT "
            "a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE 0 END, a.archived_at IS "
            "NOT NULL, -count(*), max(a.assigned_at) FROM (SELECT OLD.code_id AS code_id, "
            "OLD.customer_id AS customer_id, OLD.product_id AS product_id, OLD.assigned_at AS "
            "assigned_at, OLD.recycled_at AS recycled_at, OLD.archived_at AS archived_at) a CROSS"
            " JOIN (SELECT true AS own UNION ALL SELECT false) scope WHERE a.recycled_at IS NULL "
            "GROUP BY 1, 2, 3 ON CONFLICT (customer_id, product_id, archived) DO UPDATE SET codes"
            " = holdings.codes + excluded.codes, newest_at = max(holdings.newest_at, "
            "excluded.newest_at); INSERT INTO assigned_per_hour (hour, product_id, codes) SELECT "
            "CAST(strftime('%s', a.assigned_at) AS INTEGER) / 3600, a.product_id, -count(*) FROM "
            "(SELECT OLD.code_id AS code_id, OLD.customer_id AS customer_id, OLD.product_id AS "
            "product_id, OLD.assigned_at AS assigned_at, OLD.recycled_at AS recycled_at, "
            "OLD.archived_at AS archived_at) a WHERE a.recycled_at IS NULL AND a.archived_at IS "
            "NULL GROUP BY 1, 2 ON CONFLICT (hour, product_id) DO UPDATE SET codes = "
            "assigned_per_hour.codes + excluded.codes; INSERT INTO assigned_per_batch (batch_id, "
            "codes) SELECT lots.batch_id, -count(*) FROM (SELECT OLD.code_id AS code_id, "
            "OLD.customer_id AS customer_id, OLD.product_id AS product_id, OLD.assigned_at AS "
            "assigned_at, OLD.recycled_at AS recycled_at, OLD.archived_at AS archived_at) a JOIN "
            "pool_codes ON pool_codes.id = a.code_id JOIN lots ON lots.id = pool_codes.lot_id "
            "WHERE a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1 ON CONFLICT "
            "(batch_id) DO UPDATE SET codes = assigned_per_batch.codes + excluded.codes; INSERT "
            "INTO holdings (customer_id, product_id, archived, codes, newest_at) SELECT "
            "a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE 0 END, a.archived_at IS "
            "NOT NULL, count(*), max(a.assigned_at) FROM (SELECT NEW.code_id AS code_id, "
            "NEW.customer_id AS customer_id, NEW.product_id AS product_id, NEW.assigned_at AS "
            "assigned_at, NEW.recycled_at AS recycled_at, NEW.archived_at AS archived_at) a CROSS"
            " JOIN (SELECT true AS own UNION ALL SELECT false) scope WHERE a.recycled_at IS NULL "
            "GROUP BY 1, 2, 3 ON CONFLICT (customer_id, product_id, archived) DO UPDATE SET codes"
            " = holdings.codes + excluded.codes, newest_at = max(holdings.newest_at, "
            "excluded.newest_at); INSERT INTO assigned_per_hour (hour, product_id, codes) SELECT "
            "CAST(strftime('%s', a.assigned_at) AS INTEGER) / 3600, a.product_id, count(*) FROM "
            "(SELECT NEW.code_id AS code_id, NEW.customer_id AS customer_id, NEW.product_id AS "
            "product_id, NEW.assigned_at AS assigned_at, NEW.recycled_at AS recycled_at, "
            "NEW.archived_at AS archived_at) a WHERE a.recycled_at IS NULL AND a.archived_at IS "
            "NULL GROUP BY 1, 2 ON CONFLICT (hour, product_id) DO UPDATE SET codes = "
            "assigned_per_hour.codes + excluded.codes; INSERT INTO assigned_per_batch (batch_id, "
            "codes) SELECT lots.batch_id, count(*) FROM (SELECT NEW.code_id AS code_id, "
            "NEW.customer_id AS customer_id, NEW.product_id AS product_id, NEW.assigned_at AS "
            "assigned_at, NEW.recycled_at AS recycled_at, NEW.archived_at AS archived_at) a JOIN "
            "pool_codes ON pool_codes.id = a.code_id JOIN lots ON lots.id = pool_codes.lot_id "
            "WHERE a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1 ON CONFLICT "
            "(batch_id) DO UPDATE SET codes = assigned_per_batch.codes + excluded.codes; DELETE "
            "FROM holdings WHERE customer_id = OLD.customer_id AND codes = 0; UPDATE holdings SET"
            " newest_at = coalesce((SELECT max(a.assigned_at) FROM assignments a WHERE "
            "a.customer_id = holdings.customer_id AND a.recycled_at IS NULL AND "
            "holdings.product_id IN (a.product_id, 0) AND holdings.archived = (a.archived_at IS "
            "NOT NULL)), newest_at) WHERE customer_id = OLD.customer_id; END"
        ),
        (
            "CREATE TRIGGER ledger_entries_kept BEFORE DELETE ON ledger_entries BEGIN SELECT "
            "RAISE(ABORT, 'Rows of ledger_entries are only ever added'); END"
        ),
        (
            "CREATE TRIGGER ledger_entries_unchanged BEFORE UPDATE ON ledger_entries BEGIN SELECT"
            " RAISE(ABORT, 'Rows of ledger_entries are only ever added'); END"
        ),
    ],
    "postgresql": [
        (
            "CREATE FUNCTION activation_code_usages_refuse() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE EXCEPTION 'Rows of activation_code_usages are only ever added' USING "
            "ERRCODE = 'integrity_constraint_violation'; END $$"
        ),
        (
            "CREATE TRIGGER activation_code_usages_kept BEFORE DELETE ON activation_code_usages "
            "FOR EACH ROW EXECUTE FUNCTION activation_code_usages_refuse()"
        ),
        (
            "CREATE TRIGGER activation_code_usages_unchanged BEFORE UPDATE ON "
            'activation_code_usages FOR EACH ROW WHEN (NEW."id"::text IS DISTINCT FROM '
            'OLD."id"::text OR NEW."activation_code_id"::text IS DISTINCT FROM '
            'OLD."activation_code_id"::text OR NEW."signup_id"::text IS DISTINCT FROM '
            'OLD."signup_id"::text OR NEW."merchant_id"::text IS DISTINCT FROM '
            'OLD."merchant_id"::text OR NEW."outcome"::text IS DISTINCT FROM OLD."outcome"::text '
            'OR NEW."reason"::text IS DISTINCT FROM OLD."reason"::text OR (NEW."email"::text IS '
            "DISTINCT FROM OLD.\"email\"::text AND coalesce(NEW.\"email\"::text, '') <> '') OR "
            'NEW."created_at"::text IS DISTINCT FROM OLD."created_at"::text) EXECUTE FUNCTION '
            "activation_code_usages_refuse()"
        ),
        (
            "CREATE FUNCTION audit_entries_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "RAISE EXCEPTION 'Rows of audit_entries are only ever added' USING ERRCODE = "
            "'integrity_constraint_violation'; END $$"
        ),
        (
            "CREATE TRIGGER audit_entries_kept BEFORE DELETE ON audit_entries FOR EACH ROW "
            "EXECUTE FUNCTION audit_entries_refuse()"
        ),
        (
            "CREATE TRIGGER audit_entries_unchanged BEFORE UPDATE ON audit_entries FOR EACH ROW "
            "EXECUTE FUNCTION audit_entries_refuse()"
        ),
        (
            "CREATE FUNCTION assignments_count() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "INSERT INTO holdings (customer_id, product_id, archived, codes, newest_at) SELECT "
            "a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE 0 END, a.archived_at IS "
            "NOT NULL, count(*), max(a.assigned_at) FROM added a CROSS JOIN (SELECT true AS own "
            "UNION ALL SELECT false) scope WHERE a.recycled_at IS NULL GROUP BY 1, 2, 3 ON "
            "CONFLICT (customer_id, product_id, archived) DO UPDATE SET codes = holdings.codes + "
            "excluded.codes, newest_at = greatest(holdings.newest_at, excluded.newest_at); INSERT"
            " INTO assigned_per_hour (hour, product_id, codes) SELECT CAST(floor(extract(epoch "
            "FROM a.assigned_at) / 3600) AS BIGINT), a.product_id, count(*) FROM added a WHERE "
            "a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1, 2 ON CONFLICT (hour, "
            "product_id) DO UPDATE SET codes = assigned_per_hour.codes + excluded.codes; INSERT "
            "INTO assigned_per_batch (batch_id, codes) SELECT lots.batch_id, count(*) FROM added "
            "a JOIN pool_codes ON pool_codes.id = a.code_id JOIN lots ON lots.id = "
            "pool_codes.lot_id WHERE a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1 "
            "ON CONFLICT (batch_id) DO UPDATE SET codes = assigned_per_batch.codes + "
            "excluded.codes; RETURN NULL; END $$"
        ),
        (
            "CREATE FUNCTION assignments_recount() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "INSERT INTO holdings (customer_id, product_id, archived, codes, newest_at) SELECT "
            "a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE 0 END, a.archived_at IS "
            "NOT NULL, -count(*), max(a.assigned_at) FROM (SELECT OLD.code_id AS code_id, "
            "OLD.customer_id AS customer_id, OLD.product_id AS product_id, OLD.assigned_at AS "
            "assigned_at, OLD.recycled_at AS recycled_at, OLD.archived_at AS archived_at) a CROSS"
            " JOIN (SELECT true AS own UNION ALL SELECT false) scope WHERE a.recycled_at IS NULL "
            "GROUP BY 1, 2, 3 ON CONFLICT (customer_id, product_id, archived) DO UPDATE SET codes"
            " = holdings.codes + excluded.codes, newest_at = greatest(holdings.newest_at, "
            "excluded.newest_at); INSERT INTO assigned_per_hour (hour, product_id, codes) SELECT "
            "CAST(floor(extract(epoch FROM a.assigned_at) / 3600) AS BIGINT), a.product_id, "
            "-count(*) FROM (SELECT OLD.code_id AS code_id, OLD.customer_id AS customer_id, "
            "OLD.product_id AS product_id, OLD.assigned_at AS assigned_at, OLD.recycled_at AS "
            "recycled_at, OLD.archived_at AS archived_at) a WHERE a.recycled_at IS NULL AND "
            "a.archived_at IS NULL GROUP BY 1, 2 ON CONFLICT (hour, product_id) DO UPDATE SET "
            "codes = assigned_per_hour.codes + excluded.codes; INSERT INTO assigned_per_batch "
            "(batch_id, codes) SELECT lots.batch_id, -count(*) FROM (SELECT OLD.code_id AS "
            "code_id, OLD.customer_id AS customer_id, OLD.product_id AS product_id, "
            "OLD.assigned_at AS assigned_at, OLD.recycled_at AS recycled_at, OLD.archived_at AS "
            "archived_at) a JOIN pool_codes ON pool_codes.id = a.code_id JOIN lots ON lots.id = "
            "pool_codes.lot_id WHERE a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1 "
            "ON CONFLICT (batch_id) DO UPDATE SET codes = assigned_per_batch.codes + "
            "excluded.codes; INSERT INTO holdings (customer_id, product_id, archived, codes, "
            "newest_at) SELECT a.customer_id, CASE WHEN scope.own THEN a.product_id ELSE 0 END, "
            "a.archived_at IS NOT NULL, count(*), max(a.assigned_at) FROM (SELECT NEW.code_id AS "
            "code_id, NEW.customer_id AS customer_id, NEW.product_id AS product_id, "
            "NEW.assigned_at AS assigned_at, NEW.recycled_at AS recycled_at, NEW.archived_at AS "
            "archived_at) a CROSS JOIN (SELECT true AS own UNION ALL SELECT false) scope WHERE "
            "a.recycled_at IS NULL GROUP BY 1, 2, 3 ON CONFLICT (customer_id, product_id, "
            "archived) DO UPDATE SET codes = holdings.codes + excluded.codes, newest_at = "
            "greatest(holdings.newest_at, excluded.newest_at); INSERT INTO assigned_per_hour "
            "(hour, product_id, codes) SELECT CAST(floor(extract(epoch FROM a.assigned_at) / "
            "3600) AS BIGINT), a.product_id, count(*) FROM (SELECT NEW.code_id AS code_id, "
            "NEW.customer_id AS customer_id, NEW.product_id AS product_id, NEW.assigned_at AS "
            "assigned_at, NEW.recycled_at AS recycled_at, NEW.archived_at AS archived_at) a WHERE"
            " a.recycled_at IS NULL AND a.archived_at IS NULL GROUP BY 1, 2 ON CONFLICT (hour, "
            "product_id) DO UPDATE SET codes = assigned_per_hour.codes + excluded.codes; INSERT "
            "INTO assigned_per_batch (batch_id, codes) SELECT lots.batch_id, count(*) FROM "
            "(SELECT NEW.code_id AS code_id, NEW.customer_id AS customer_id, NEW.product_id AS "
            "product_id, NEW.assigned_at AS assigned_at, NEW.recycled_at AS recycled_at, "
            "NEW.archived_at AS archived_at) a JOIN pool_codes ON pool_codes.id = a.code_id JOIN "
            "lots ON lots.id = pool_codes.lot_id WHERE a.recycled_at IS NULL AND a.archived_at IS"
            " NULL GROUP BY 1 ON CONFLICT (batch_id) DO UPDATE SET codes = "
            "assigned_per_batch.codes + excluded.codes; DELETE FROM holdings WHERE customer_id = "
            "OLD.customer_id AND codes = 0; UPDATE holdings SET newest_at = coalesce((SELECT "
            "max(a.assigned_at) FROM assignments a WHERE a.customer_id = holdings.customer_id AND"
            " a.recycled_at IS NULL AND holdings.product_id IN (a.product_id, 0) AND "
            "holdings.archived = (a.archived_at IS NOT NULL)), newest_at) WHERE customer_id = "
            "OLD.customer_id; RETURN NULL; END $$"
        ),
        (
            "CREATE TRIGGER assignments_count AFTER INSERT ON assignments REFERENCING NEW TABLE "
            "AS added FOR EACH STATEMENT EXECUTE FUNCTION assignments_count()"
        ),
        (
            "CREATE TRIGGER assignments_recount AFTER UPDATE OF code_id, customer_id, product_id,"
            " assigned_at, recycled_at, archived_at ON assignments FOR EACH ROW EXECUTE FUNCTION "
            "assignments_recount()"
        ),
        (
            "CREATE FUNCTION ledger_entries_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
            " RAISE EXCEPTION 'Rows of ledger_entries are only ever added' USING ERRCODE = "
            "'integrity_constraint_violation'; END $$"
        ),
        (
            "CREATE TRIGGER ledger_entries_kept BEFORE DELETE ON ledger_entries FOR EACH ROW "
            "EXECUTE FUNCTION ledger_entries_refuse()"
        ),
        (
            "CREATE TRIGGER ledger_entries_unchanged BEFORE UPDATE ON ledger_entries FOR EACH ROW"
            " EXECUTE FUNCTION ledger_entries_refuse()"
        ),
    ],
}


def upgrade() -> None:
    create_tables()
    connection = op.get_bind()
    for statement in GUARDS[connection.dialect.name]:
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def create_tables() -> None:
    op.create_table(
        "assigned_per_batch",
        sa.Column("batch_id", WHOLE, autoincrement=False, nullable=False),
        sa.Column("codes", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("batch_id", name=op.f("pk_assigned_per_batch")),
    )
    op.create_table(
        "assigned_per_hour",
        sa.Column("hour", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("codes", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("hour", "product_id", name=op.f("pk_assigned_per_hour")),
    )
    op.create_table(
        "audit_entries",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor_id", WHOLE, nullable=True),
        sa.Column("via", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject_type", sa.Text(), nullable=True),
        sa.Column("subject_id", WHOLE, nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("details", sa.JSON(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit_entries")),
    )
    op.create_table(
        "bundle_levels",
        sa.Column("bundle_id", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("holders", WHOLE, nullable=False),
        sa.Column("cap", WHOLE, nullable=False),
        sa.PrimaryKeyConstraint("bundle_id", "day", name=op.f("pk_bundle_levels")),
    )
    op.create_table(
        "ended_aa_sessions",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_ended_aa_sessions")),
    )
    op.create_table(
        "holdings",
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("archived", sa.Boolean(), nullable=False),
        sa.Column("codes", sa.Integer(), nullable=False),
        sa.Column("newest_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("customer_id", "product_id", "archived", name=op.f("pk_holdings")),
    )
    op.create_table(
        "mails",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("template", sa.Text(), nullable=False),
        sa.Column("user_id", WHOLE, nullable=True),
        sa.Column("about", sa.Text(), nullable=True),
        sa.Column("once", sa.Text(), nullable=True),
        sa.Column("recipients", sa.JSON(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("text", sa.LargeBinary(), nullable=True),
        sa.Column("html", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("sent_at", TIME, nullable=True),
        sa.Column("dropped_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_mails")),
        sa.UniqueConstraint("once", name=op.f("uq_mails_once")),
    )
    op.create_table(
        "merchants",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("plan_id", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("suspended_at", TIME, nullable=True),
        sa.Column("modules", sa.JSON(), nullable=False),
        sa.Column("premium_features", sa.JSON(), nullable=False),
        sa.Column("branch_limit", WHOLE, nullable=True),
        sa.Column("user_limit", WHOLE, nullable=True),
        sa.Column("device_limit", WHOLE, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_merchants")),
    )
    op.create_table(
        "outbox",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject_id", WHOLE, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("due_at", TIME, nullable=True),
        sa.Column("attempts", WHOLE, nullable=False),
        sa.Column("lease", sa.Text(), nullable=True),
        sa.Column("leased_until", TIME, nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("failed_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
        sa.UniqueConstraint("kind", "subject_id", name=op.f("uq_outbox_kind_subject_id")),
    )
    op.create_table(
        "pass_counts",
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("hour", TIME, nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("count", WHOLE, nullable=False),
        sa.PrimaryKeyConstraint("event", "hour", "label", name=op.f("pk_pass_counts")),
    )
    op.create_table(
        "plans",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("modules", sa.JSON(), nullable=False),
        sa.Column("premium_features", sa.JSON(), nullable=False),
        sa.Column("branch_limit", WHOLE, nullable=True),
        sa.Column("user_limit", WHOLE, nullable=True),
        sa.Column("device_limit", WHOLE, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_plans")),
        sa.UniqueConstraint("key", name=op.f("uq_plans_key")),
    )
    op.create_table(
        "preferences",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_preferences")),
    )
    op.create_table(
        "products",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("serno", sa.Text(), nullable=False),
        sa.Column("aa_code", sa.Text(), nullable=True),
        sa.Column("landing_copy", sa.Text(), nullable=False),
        sa.Column("registration_url", sa.Text(), nullable=False),
        sa.Column("instructions", sa.Text(), nullable=False),
        sa.Column("threshold", WHOLE, nullable=False),
        sa.Column("min_days_left", WHOLE, nullable=False),
        sa.Column("orders_from", sa.Date(), nullable=True),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_products")),
        sa.UniqueConstraint("serno", name=op.f("uq_products_serno")),
    )
    op.create_table(
        "remembered_replies",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("key", sa.LargeBinary(), nullable=False),
        sa.Column("request", sa.LargeBinary(), nullable=False),
        sa.Column("reply", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_remembered_replies")),
        sa.UniqueConstraint("key", name=op.f("uq_remembered_replies_key")),
    )
    op.create_table(
        "seen_products",
        sa.Column("serno", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("aa_code", sa.Text(), nullable=True),
        sa.Column("first_seen_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("serno", name=op.f("pk_seen_products")),
    )
    op.create_table(
        "stock_alerts",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("product_ids", sa.JSON(), nullable=False),
        sa.Column("mail_id", WHOLE, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stock_alerts")),
    )
    op.create_table(
        "users",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("email_confirmed_at", TIME, nullable=True),
        sa.Column("login_email", sa.Text(), nullable=True),
        sa.Column("password_hash", sa.Text(), nullable=True),
        sa.Column("ams_id", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("disabled_at", TIME, nullable=True),
        sa.Column("totp_secret", sa.LargeBinary(), nullable=True),
        sa.Column("totp_last_step", WHOLE, nullable=True),
        sa.Column("second_factor_since", TIME, nullable=True),
        sa.CheckConstraint("ams_id <> ''", name=op.f("ck_users_ams_id_not_blank")),
        sa.CheckConstraint("role IN ('admin', 'staff', 'guest')", name=op.f("ck_users_known_role")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_users")),
        sa.UniqueConstraint("ams_id", name=op.f("uq_users_ams_id")),
        sa.UniqueConstraint("login_email", name=op.f("uq_users_login_email")),
    )
    op.create_table(
        "activation_codes",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("code", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("metadata", sa.JSON(), nullable=True),
        sa.Column("plan_id", sa.Text(), nullable=True),
        sa.Column("granted_modules", sa.JSON(), nullable=True),
        sa.Column("granted_premium_features", sa.JSON(), nullable=True),
        sa.Column("branch_limit", WHOLE, nullable=True),
        sa.Column("user_limit", WHOLE, nullable=True),
        sa.Column("device_limit", WHOLE, nullable=True),
        sa.Column("max_uses", WHOLE, nullable=True),
        sa.Column("used_count", WHOLE, nullable=False),
        sa.Column("held_count", WHOLE, nullable=False),
        sa.Column("redeemed_count", WHOLE, nullable=False),
        sa.Column("failed_count", WHOLE, nullable=False),
        sa.Column("starts_at", TIME, nullable=True),
        sa.Column("expires_at", TIME, nullable=True),
        sa.Column("is_active", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("created_by", WHOLE, nullable=True),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.Column("revoked_by", WHOLE, nullable=True),
        sa.Column("first_used_at", TIME, nullable=True),
        sa.Column("first_signup_id", WHOLE, nullable=True),
        sa.Column("first_merchant_id", WHOLE, nullable=True),
        sa.Column("last_used_at", TIME, nullable=True),
        sa.CheckConstraint(
            "held_count >= 0 AND used_count >= 0",
            name=op.f("ck_activation_codes_counts_not_negative"),
        ),
        sa.CheckConstraint(
            "max_uses IS NULL OR (max_uses > 0 AND used_count + held_count <= max_uses)",
            name=op.f("ck_activation_codes_never_promises_too_many"),
        ),
        sa.ForeignKeyConstraint(
            ["created_by"], ["users.id"], name=op.f("fk_activation_codes_created_by")
        ),
        sa.ForeignKeyConstraint(
            ["first_merchant_id"],
            ["merchants.id"],
            name=op.f("fk_activation_codes_first_merchant_id"),
        ),
        sa.ForeignKeyConstraint(
            ["revoked_by"], ["users.id"], name=op.f("fk_activation_codes_revoked_by")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_activation_codes")),
        sa.UniqueConstraint("digest", name=op.f("uq_activation_codes_digest")),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_api_keys_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_api_keys_digest")),
    )
    op.create_table(
        "batches",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("size", WHOLE, nullable=False),
        sa.Column("created_by", WHOLE, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("stocked_at", TIME, nullable=True),
        sa.Column("withdrawn_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["created_by"], ["users.id"], name=op.f("fk_batches_created_by")),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("fk_batches_product_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_batches")),
    )
    op.create_table(
        "branches",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("closed_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_branches_merchant_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_branches")),
    )
    op.create_table(
        "bundle_holdings",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("bundle_id", sa.Text(), nullable=False),
        sa.Column("started_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=True),
        sa.Column("held_until", TIME, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("rights", sa.JSON(), nullable=False),
        sa.Column("allowance", WHOLE, nullable=False),
        sa.Column("refresh", sa.Text(), nullable=True),
        sa.Column("cap", WHOLE, nullable=True),
        sa.Column("term", WHOLE, nullable=False),
        sa.Column("period", WHOLE, nullable=False),
        sa.Column("refresh_at", TIME, nullable=True),
        sa.Column("allowance_left", WHOLE, nullable=False),
        sa.Column("rewards_left", WHOLE, nullable=False),
        sa.Column("spent", WHOLE, nullable=False),
        sa.CheckConstraint(
            "allowance_left BETWEEN 0 AND allowance",
            name=op.f("ck_bundle_holdings_allowance_in_range"),
        ),
        sa.CheckConstraint(
            "rewards_left >= 0 AND spent >= 0", name=op.f("ck_bundle_holdings_nothing_negative")
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_bundle_holdings_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_bundle_holdings")),
        sa.UniqueConstraint(
            "user_id", "bundle_id", name=op.f("uq_bundle_holdings_user_id_bundle_id")
        ),
    )
    op.create_table(
        "customers",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("ams_id", sa.Text(), nullable=True),
        sa.Column("user_id", WHOLE, nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("ams_id_folded", sa.Text(), nullable=True),
        sa.Column("name_folded", sa.Text(), nullable=True),
        sa.Column("email_folded", sa.Text(), nullable=True),
        sa.Column("erased_at", TIME, nullable=True),
        sa.Column("visited_store_at", TIME, nullable=True),
        sa.Column("sync_due", sa.Boolean(), nullable=False),
        sa.Column("confirmed_at", TIME, nullable=True),
        sa.Column("replies_applied", WHOLE, nullable=False),
        sa.CheckConstraint(
            "(ams_id IS NULL) <> (user_id IS NULL) AND ams_id <> ''",
            name=op.f("ck_customers_one_key"),
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_customers_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_customers")),
        sa.UniqueConstraint("ams_id", name=op.f("uq_customers_ams_id")),
    )
    op.create_table(
        "familiar_places",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_familiar_places_user_id")),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_familiar_places")),
    )
    op.create_table(
        "mailed_links",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("user_id", WHOLE, nullable=True),
        sa.Column("destination", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.Column("sender_id", WHOLE, nullable=True),
        sa.Column("role", sa.Text(), nullable=True),
        sa.Column("about", sa.Text(), nullable=True),
        sa.Column("password_hash", sa.Text(), nullable=True),
        sa.Column("browser", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_mailed_links_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_mailed_links")),
        sa.UniqueConstraint("digest", name=op.f("uq_mailed_links_digest")),
    )
    op.create_table(
        "passes",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("code", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("type_id", sa.Text(), nullable=False),
        sa.Column("bundle_id", sa.Text(), nullable=False),
        sa.Column("valid_from", TIME, nullable=False),
        sa.Column("valid_until", TIME, nullable=True),
        sa.Column("max_uses", WHOLE, nullable=False),
        sa.Column("uses", WHOLE, nullable=False),
        sa.Column("email_digest", sa.LargeBinary(), nullable=True),
        sa.Column("email_key_version", WHOLE, nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("created_by", WHOLE, nullable=True),
        sa.Column("referrer_id", WHOLE, nullable=True),
        sa.Column("free", sa.Boolean(), nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.Column("revoked_because", sa.Text(), nullable=True),
        sa.CheckConstraint("uses BETWEEN 0 AND max_uses", name=op.f("ck_passes_uses_within_limit")),
        sa.ForeignKeyConstraint(["created_by"], ["users.id"], name=op.f("fk_passes_created_by")),
        sa.ForeignKeyConstraint(["referrer_id"], ["users.id"], name=op.f("fk_passes_referrer_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_passes")),
        sa.UniqueConstraint("digest", name=op.f("uq_passes_digest")),
    )
    op.create_table(
        "recovery_codes",
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_recovery_codes_user_id")),
        sa.PrimaryKeyConstraint("user_id", "digest", name=op.f("pk_recovery_codes")),
    )
    op.create_table(
        "sign_ins",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.Column("aa_session", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_sign_ins_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sign_ins")),
        sa.UniqueConstraint("digest", name=op.f("uq_sign_ins_digest")),
    )
    op.create_table(
        "stock_notices",
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("count", WHOLE, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("fk_stock_notices_product_id")
        ),
        sa.PrimaryKeyConstraint("product_id", "kind", name=op.f("pk_stock_notices")),
    )
    op.create_table(
        "subscription_units",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("ams_id", sa.Text(), nullable=False),
        sa.Column("serno", sa.Text(), nullable=False),
        sa.Column("order_key", sa.Text(), nullable=False),
        sa.Column("unit", WHOLE, nullable=False),
        sa.Column("order_serno", sa.Text(), nullable=True),
        sa.Column("ordered_on", sa.Date(), nullable=True),
        sa.Column("seen_at", TIME, nullable=False),
        sa.Column("user_id", WHOLE, nullable=True),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_subscription_units_user_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_subscription_units")),
        sa.UniqueConstraint(
            "ams_id",
            "serno",
            "order_key",
            "unit",
            name=op.f("uq_subscription_units_ams_id_serno_order_key_unit"),
        ),
    )
    op.create_table(
        "uploads",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("created_by", WHOLE, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("size", WHOLE, nullable=False),
        sa.Column("choices", sa.JSON(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("preview", sa.LargeBinary(), nullable=True),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.Column("confirmed_at", TIME, nullable=True),
        sa.Column("confirmed_by", WHOLE, nullable=True),
        sa.Column("skip_duplicates", sa.Boolean(), nullable=False),
        sa.Column("allow_lookalikes", sa.Boolean(), nullable=False),
        sa.Column("staged", WHOLE, nullable=False),
        sa.Column("to_stage", WHOLE, nullable=False),
        sa.Column("stocked_at", TIME, nullable=True),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.Column("finished_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["confirmed_by"], ["users.id"], name=op.f("fk_uploads_confirmed_by")
        ),
        sa.ForeignKeyConstraint(["created_by"], ["users.id"], name=op.f("fk_uploads_created_by")),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("fk_uploads_product_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_uploads")),
    )
    op.create_table(
        "voucher_tallies",
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("branch_id", WHOLE, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("vouchers", WHOLE, nullable=False),
        sa.Column("value", WHOLE, nullable=False),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_voucher_tallies_merchant_id")
        ),
        sa.PrimaryKeyConstraint(
            "merchant_id", "state", "day", "branch_id", "currency", name=op.f("pk_voucher_tallies")
        ),
    )
    op.create_table(
        "wallets",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("balance", WHOLE, nullable=False),
        sa.Column("escrow", WHOLE, nullable=False),
        sa.CheckConstraint(
            "balance >= 0 AND escrow >= 0", name=op.f("ck_wallets_never_below_zero")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_wallets_merchant_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_wallets")),
        sa.UniqueConstraint(
            "merchant_id", "currency", name=op.f("uq_wallets_merchant_id_currency")
        ),
    )
    op.create_table(
        "claims",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column(
            "source",
            sa.Enum("purchase", "grant", "activity", name="source", native_enum=False, length=20),
            nullable=False,
        ),
        sa.Column("order_key", sa.Text(), nullable=False),
        sa.Column("unit", WHOLE, nullable=False),
        sa.Column("order_serno", sa.Text(), nullable=True),
        sa.Column("ordered_on", sa.Date(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("filled_at", TIME, nullable=True),
        sa.Column("reported_at", TIME, nullable=True),
        sa.Column("paused_at", TIME, nullable=True),
        sa.Column("cancelled_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["customer_id"], ["customers.id"], name=op.f("fk_claims_customer_id")
        ),
        sa.ForeignKeyConstraint(["product_id"], ["products.id"], name=op.f("fk_claims_product_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_claims")),
        sa.UniqueConstraint(
            "customer_id",
            "product_id",
            "order_key",
            "unit",
            name=op.f("uq_claims_customer_id_product_id_order_key_unit"),
        ),
    )
    op.create_table(
        "flags",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("order_key", sa.Text(), nullable=False),
        sa.Column("order_serno", sa.Text(), nullable=True),
        sa.Column("ordered_on", sa.Date(), nullable=True),
        sa.Column(
            "trouble",
            sa.Enum(
                "vanished",
                "shrunk",
                "negative",
                "oversized",
                "undated",
                name="trouble",
                native_enum=False,
                length=20,
            ),
            nullable=False,
        ),
        sa.Column("claimed", WHOLE, nullable=False),
        sa.Column("listed", WHOLE, nullable=False),
        sa.Column("raised_at", TIME, nullable=False),
        sa.Column("closed_at", TIME, nullable=True),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["customer_id"], ["customers.id"], name=op.f("fk_flags_customer_id")
        ),
        sa.ForeignKeyConstraint(["product_id"], ["products.id"], name=op.f("fk_flags_product_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_flags")),
        sa.UniqueConstraint(
            "customer_id",
            "product_id",
            "order_key",
            name=op.f("uq_flags_customer_id_product_id_order_key"),
        ),
    )
    op.create_table(
        "lots",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("batch_id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("expires_on", sa.Date(), nullable=True),
        sa.Column("last_exam_on", sa.Date(), nullable=True),
        sa.Column("free", WHOLE, nullable=False),
        sa.Column("next_position", WHOLE, nullable=True),
        sa.CheckConstraint("free >= 0", name=op.f("ck_lots_free_not_negative")),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name=op.f("fk_lots_batch_id")),
        sa.ForeignKeyConstraint(["product_id"], ["products.id"], name=op.f("fk_lots_product_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_lots")),
    )
    op.create_table(
        "merchant_members",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("branch_id", WHOLE, nullable=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("phone", sa.Text(), nullable=True),
        sa.Column("joined_at", TIME, nullable=True),
        sa.Column("removed_at", TIME, nullable=True),
        sa.CheckConstraint(
            "(role = 'VENDOR_ADMIN' AND branch_id IS NULL) OR "
            "(role = 'BRANCH_STAFF' AND branch_id IS NOT NULL)",
            name=op.f("ck_merchant_members_only_staff_have_a_branch"),
        ),
        sa.ForeignKeyConstraint(
            ["branch_id"], ["branches.id"], name=op.f("fk_merchant_members_branch_id")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_merchant_members_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_merchant_members_user_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_merchant_members")),
        sa.UniqueConstraint(
            "user_id", "merchant_id", name=op.f("uq_merchant_members_user_id_merchant_id")
        ),
    )
    op.create_table(
        "pass_redemptions",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("pass_id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("campaign", sa.Boolean(), nullable=False),
        sa.Column("referrer_id", WHOLE, nullable=True),
        sa.Column("redeemed_at", TIME, nullable=False),
        sa.Column("first_use_at", TIME, nullable=True),
        sa.Column("subscribed_at", TIME, nullable=True),
        sa.CheckConstraint(
            "referrer_id <> user_id", name=op.f("ck_pass_redemptions_no_self_referral")
        ),
        sa.ForeignKeyConstraint(
            ["pass_id"], ["passes.id"], name=op.f("fk_pass_redemptions_pass_id")
        ),
        sa.ForeignKeyConstraint(
            ["referrer_id"], ["users.id"], name=op.f("fk_pass_redemptions_referrer_id")
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_pass_redemptions_user_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_pass_redemptions")),
        sa.UniqueConstraint("pass_id", "user_id", name=op.f("uq_pass_redemptions_pass_id_user_id")),
    )
    op.create_table(
        "signups",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("company_name", sa.Text(), nullable=False),
        sa.Column("contact_name", sa.Text(), nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("activation_code_id", WHOLE, nullable=True),
        sa.Column("dropped_code_id", WHOLE, nullable=True),
        sa.Column("decided_at", TIME, nullable=True),
        sa.Column("merchant_id", WHOLE, nullable=True),
        sa.CheckConstraint(
            "merchant_id IS NULL OR decided_at IS NOT NULL",
            name=op.f("ck_signups_promoted_is_decided"),
        ),
        sa.ForeignKeyConstraint(
            ["activation_code_id"],
            ["activation_codes.id"],
            name=op.f("fk_signups_activation_code_id"),
        ),
        sa.ForeignKeyConstraint(
            ["dropped_code_id"], ["activation_codes.id"], name=op.f("fk_signups_dropped_code_id")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_signups_merchant_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_signups")),
        sa.UniqueConstraint("merchant_id", name=op.f("uq_signups_merchant_id")),
    )
    op.create_table(
        "stagings",
        sa.Column("batch_id", WHOLE, nullable=False),
        sa.Column("token", sa.Text(), nullable=True),
        sa.Column("alive_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name=op.f("fk_stagings_batch_id")),
        sa.PrimaryKeyConstraint("batch_id", name=op.f("pk_stagings")),
    )
    op.create_table(
        "syncs",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("requested_at", TIME, nullable=False),
        sa.Column("asked_at", TIME, nullable=True),
        sa.Column("finished_at", TIME, nullable=True),
        sa.Column(
            "outcome",
            sa.Enum(
                "ok", "empty", "unclear", "failed", name="outcome", native_enum=False, length=20
            ),
            nullable=True,
        ),
        sa.Column("message", sa.Text(), nullable=True),
        sa.Column("new_claims", WHOLE, nullable=False),
        sa.Column("troubled", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["customer_id"], ["customers.id"], name=op.f("fk_syncs_customer_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_syncs")),
    )
    op.create_table(
        "upload_parts",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("upload_id", WHOLE, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["upload_id"], ["uploads.id"], name=op.f("fk_upload_parts_upload_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_upload_parts")),
    )
    op.create_table(
        "voucher_batches",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("count", WHOLE, nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("meta", sa.JSON(), nullable=False),
        sa.Column("inputs", sa.JSON(), nullable=False),
        sa.Column("notify_email", sa.Text(), nullable=True),
        sa.Column("notify_phone", sa.Text(), nullable=True),
        sa.Column("webhook_url", sa.Text(), nullable=True),
        sa.Column("webhook_secret", sa.LargeBinary(), nullable=True),
        sa.Column("issued_by", WHOLE, nullable=True),
        sa.Column("prepared", WHOLE, nullable=False),
        sa.Column("started_at", TIME, nullable=True),
        sa.Column("moved_at", TIME, nullable=False),
        sa.Column("alerted_at", TIME, nullable=True),
        sa.Column("held_for", sa.Text(), nullable=True),
        sa.Column("approved_at", TIME, nullable=True),
        sa.Column("failed_stage", sa.Text(), nullable=True),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.Column("ready_at", TIME, nullable=True),
        sa.Column("cancelled_at", TIME, nullable=True),
        sa.Column("closed_at", TIME, nullable=True),
        sa.Column("pool_batch_id", WHOLE, nullable=True),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("amount", WHOLE, nullable=True),
        sa.Column("currency", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=True),
        sa.CheckConstraint(
            "kind = 'till' OR (kind = 'cash' AND coalesce(amount, 0) > 0)",
            name=op.f("ck_voucher_batches_kind_and_amount"),
        ),
        sa.CheckConstraint(
            "prepared BETWEEN 0 AND count", name=op.f("ck_voucher_batches_prepared_within_count")
        ),
        sa.ForeignKeyConstraint(
            ["issued_by"], ["users.id"], name=op.f("fk_voucher_batches_issued_by")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_voucher_batches_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["pool_batch_id"], ["batches.id"], name=op.f("fk_voucher_batches_pool_batch_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_voucher_batches")),
        sa.UniqueConstraint("pool_batch_id", name=op.f("uq_voucher_batches_pool_batch_id")),
    )
    op.create_table(
        "activation_code_usages",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("activation_code_id", WHOLE, nullable=True),
        sa.Column("signup_id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=True),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["activation_code_id"],
            ["activation_codes.id"],
            name=op.f("fk_activation_code_usages_activation_code_id"),
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_activation_code_usages_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["signup_id"], ["signups.id"], name=op.f("fk_activation_code_usages_signup_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_activation_code_usages")),
    )
    op.create_table(
        "pool_codes",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("lot_id", WHOLE, nullable=False),
        sa.Column("position", WHOLE, nullable=False),
        sa.Column("code", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("in_stock", sa.Boolean(), server_default="1", nullable=False),
        sa.Column("withdrawn_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["lot_id"], ["lots.id"], name=op.f("fk_pool_codes_lot_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_pool_codes")),
    )
    op.create_table(
        "referral_rewards",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("redemption_id", WHOLE, nullable=False),
        sa.Column("milestone", sa.Text(), nullable=False),
        sa.Column("referrer_id", WHOLE, nullable=False),
        sa.Column("holding_id", WHOLE, nullable=True),
        sa.Column("term", WHOLE, nullable=True),
        sa.Column("tokens", WHOLE, nullable=False),
        sa.Column("paid_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["holding_id"], ["bundle_holdings.id"], name=op.f("fk_referral_rewards_holding_id")
        ),
        sa.ForeignKeyConstraint(
            ["redemption_id"],
            ["pass_redemptions.id"],
            name=op.f("fk_referral_rewards_redemption_id"),
        ),
        sa.ForeignKeyConstraint(
            ["referrer_id"], ["users.id"], name=op.f("fk_referral_rewards_referrer_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_referral_rewards")),
        sa.UniqueConstraint(
            "redemption_id", "milestone", name=op.f("uq_referral_rewards_redemption_id_milestone")
        ),
    )
    op.create_table(
        "vouchers",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("batch_id", WHOLE, nullable=False),
        sa.Column("code", sa.LargeBinary(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("announced", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("processed_on", TIME, nullable=True),
        sa.Column("unsold", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("verified_at", TIME, nullable=True),
        sa.Column("verified_by", WHOLE, nullable=True),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.Column("closed_at", TIME, nullable=True),
        sa.Column("branch_id", WHOLE, nullable=True),
        sa.Column("turned_away_at", TIME, nullable=True),
        sa.Column("to_tally_on", sa.Date(), nullable=True),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("amount", WHOLE, nullable=True),
        sa.Column("currency", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=True),
        sa.CheckConstraint(
            "outcome <> 'redeemed' OR (processed_on IS NOT NULL AND NOT unsold)",
            name=op.f("ck_vouchers_redeemed_only_when_ready"),
        ),
        sa.CheckConstraint(
            "(outcome IS NULL) = (closed_at IS NULL)",
            name=op.f("ck_vouchers_closed_with_an_outcome"),
        ),
        sa.ForeignKeyConstraint(
            ["batch_id"], ["voucher_batches.id"], name=op.f("fk_vouchers_batch_id")
        ),
        sa.ForeignKeyConstraint(["branch_id"], ["branches.id"], name=op.f("fk_vouchers_branch_id")),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_vouchers_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["verified_by"], ["users.id"], name=op.f("fk_vouchers_verified_by")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_vouchers")),
        sa.UniqueConstraint("digest", name=op.f("uq_vouchers_digest")),
    )
    op.create_table(
        "assignments",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("code_id", WHOLE, nullable=False),
        sa.Column("claim_id", WHOLE, nullable=False),
        sa.Column("customer_id", WHOLE, nullable=False),
        sa.Column("product_id", WHOLE, nullable=False),
        sa.Column("assigned_at", TIME, nullable=False),
        sa.Column("seen_at", TIME, nullable=True),
        sa.Column("mailed_at", TIME, nullable=True),
        sa.Column("forwarded_at", TIME, nullable=True),
        sa.Column("forwarded_to", sa.Text(), nullable=True),
        sa.Column("recycled_at", TIME, nullable=True),
        sa.Column("archived_at", TIME, nullable=True),
        sa.Column("replaced", sa.Boolean(), nullable=False),
        sa.Column("ended_by", WHOLE, nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "recycled_at IS NULL OR archived_at IS NULL", name=op.f("ck_assignments_one_ending")
        ),
        sa.ForeignKeyConstraint(["claim_id"], ["claims.id"], name=op.f("fk_assignments_claim_id")),
        sa.ForeignKeyConstraint(
            ["code_id"], ["pool_codes.id"], name=op.f("fk_assignments_code_id")
        ),
        sa.ForeignKeyConstraint(
            ["customer_id"], ["customers.id"], name=op.f("fk_assignments_customer_id")
        ),
        sa.ForeignKeyConstraint(["ended_by"], ["users.id"], name=op.f("fk_assignments_ended_by")),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("fk_assignments_product_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_assignments")),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("batch_id", WHOLE, nullable=False),
        sa.Column("voucher_id", WHOLE, nullable=True),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("to_holder", sa.Boolean(), nullable=False),
        sa.Column("target", sa.LargeBinary(), nullable=True),
        sa.Column("target_digest", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("mail_id", WHOLE, nullable=True),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=True),
        sa.Column("attempts", WHOLE, nullable=False),
        sa.Column("result", sa.Text(), nullable=True),
        sa.Column("delivered_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["batch_id"], ["voucher_batches.id"], name=op.f("fk_deliveries_batch_id")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_deliveries_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["voucher_id"], ["vouchers.id"], name=op.f("fk_deliveries_voucher_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_deliveries")),
    )
    op.create_table(
        "ledger_entries",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("wallet_id", WHOLE, nullable=False),
        sa.Column("move", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("amount", WHOLE, nullable=False),
        sa.Column("voucher_id", WHOLE, nullable=True),
        sa.Column("step", WHOLE, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.CheckConstraint(
            "(move = 'top_up' AND voucher_id IS NULL) OR (voucher_id IS NOT NULL AND "
            "((move = 'fund' AND step = 0) OR (move IN ('release', 'pay_out') AND (step & 1) = 1) "
            "OR (move = 'take_back' AND step > 0 AND (step & 1) = 0)))",
            name=op.f("ck_ledger_entries_moves_in_turn"),
        ),
        sa.CheckConstraint(
            "amount > 0 AND source <> target", name=op.f("ck_ledger_entries_moves_money")
        ),
        sa.ForeignKeyConstraint(
            ["voucher_id"], ["vouchers.id"], name=op.f("fk_ledger_entries_voucher_id")
        ),
        sa.ForeignKeyConstraint(
            ["wallet_id"], ["wallets.id"], name=op.f("fk_ledger_entries_wallet_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_ledger_entries")),
        sa.UniqueConstraint("voucher_id", "step", name=op.f("uq_ledger_entries_voucher_id_step")),
    )
    op.create_table(
        "payouts",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("voucher_id", WHOLE, nullable=False),
        sa.Column("batch_id", WHOLE, nullable=False),
        sa.Column("merchant_id", WHOLE, nullable=False),
        sa.Column("amount", WHOLE, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("submission", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("destination", sa.LargeBinary(), nullable=True),
        sa.Column("destination_digest", sa.LargeBinary(), nullable=True),
        sa.Column("inputs_json", sa.LargeBinary(), nullable=True),
        sa.Column("by_hand", sa.Boolean(), nullable=False),
        sa.Column("queued_at", TIME, nullable=False),
        sa.Column("attempt", WHOLE, nullable=False),
        sa.Column("sender_batch_id", sa.Text(), nullable=False),
        sa.Column("unanswered", WHOLE, nullable=False),
        sa.Column("paypal_batch_id", sa.Text(), nullable=True),
        sa.Column("paypal_status", sa.Text(), nullable=True),
        sa.Column("payment_reference", sa.Text(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("paid_elsewhere", sa.Boolean(), nullable=False),
        sa.Column("doubted_at", TIME, nullable=True),
        sa.Column("failed_at", TIME, nullable=True),
        sa.Column("paid_at", TIME, nullable=True),
        sa.Column("returned_at", TIME, nullable=True),
        sa.CheckConstraint(
            "paid_at IS NULL OR failed_at IS NULL", name=op.f("ck_payouts_paid_or_failed")
        ),
        sa.CheckConstraint(
            "returned_at IS NULL OR failed_at IS NOT NULL",
            name=op.f("ck_payouts_returned_if_failed"),
        ),
        sa.ForeignKeyConstraint(
            ["batch_id"], ["voucher_batches.id"], name=op.f("fk_payouts_batch_id")
        ),
        sa.ForeignKeyConstraint(
            ["merchant_id"], ["merchants.id"], name=op.f("fk_payouts_merchant_id")
        ),
        sa.ForeignKeyConstraint(
            ["voucher_id"], ["vouchers.id"], name=op.f("fk_payouts_voucher_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payouts")),
        sa.UniqueConstraint("reference", name=op.f("uq_payouts_reference")),
        sa.UniqueConstraint("sender_batch_id", name=op.f("uq_payouts_sender_batch_id")),
        sa.UniqueConstraint("voucher_id", name=op.f("uq_payouts_voucher_id")),
    )
    op.create_table(
        "token_uses",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("user_id", WHOLE, nullable=False),
        sa.Column("activity_id", sa.Text(), nullable=True),
        sa.Column("cost", WHOLE, nullable=False),
        sa.Column("used_at", TIME, nullable=False),
        sa.Column("assignment_id", WHOLE, nullable=True),
        sa.Column("refunded_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["assignment_id"], ["assignments.id"], name=op.f("fk_token_uses_assignment_id")
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_token_uses_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_token_uses")),
        sa.UniqueConstraint("assignment_id", name=op.f("uq_token_uses_assignment_id")),
    )
    op.create_table(
        "token_charges",
        sa.Column("id", WHOLE, nullable=False),
        sa.Column("use_id", WHOLE, nullable=False),
        sa.Column("holding_id", WHOLE, nullable=False),
        sa.Column("term", WHOLE, nullable=False),
        sa.Column("period", WHOLE, nullable=False),
        sa.Column("from_allowance", WHOLE, nullable=False),
        sa.Column("from_rewards", WHOLE, nullable=False),
        sa.ForeignKeyConstraint(
            ["holding_id"], ["bundle_holdings.id"], name=op.f("fk_token_charges_holding_id")
        ),
        sa.ForeignKeyConstraint(
            ["use_id"], ["token_uses.id"], name=op.f("fk_token_charges_use_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_token_charges")),
    )
    op.create_index(
        op.f("ix_audit_entries_action_id"), "audit_entries", ["action", "id"], unique=False
    )
    op.create_index(
        op.f("ix_audit_entries_actor_id_id"), "audit_entries", ["actor_id", "id"], unique=False
    )
    op.create_index(op.f("ix_audit_entries_at"), "audit_entries", ["at"], unique=False)
    op.create_index(
        op.f("ix_audit_entries_id"),
        "audit_entries",
        ["id"],
        unique=False,
        sqlite_where=sa.text("reason IS NOT NULL"),
        postgresql_where=sa.text("reason IS NOT NULL"),
    )
    op.create_index(
        op.f("ix_audit_entries_subject_type_subject_id_id"),
        "audit_entries",
        ["subject_type", "subject_id", "id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_ended_aa_sessions_expires_at"), "ended_aa_sessions", ["expires_at"], unique=False
    )
    op.create_index(
        "ix_holdings_newest",
        "holdings",
        ["product_id", "archived", "newest_at", "customer_id"],
        unique=False,
    )
    op.create_index(op.f("ix_mails_about"), "mails", ["about"], unique=False)
    op.create_index(op.f("ix_mails_user_id"), "mails", ["user_id"], unique=False)
    op.create_index(op.f("ix_outbox_due_at"), "outbox", ["due_at"], unique=False)
    op.create_index(op.f("ix_outbox_leased_until"), "outbox", ["leased_until"], unique=False)
    op.create_index(
        op.f("ix_remembered_replies_created_at"), "remembered_replies", ["created_at"], unique=False
    )
    op.create_index(op.f("ix_users_email"), "users", ["email"], unique=False)
    op.create_index(op.f("ix_users_role_email_id"), "users", ["role", "email", "id"], unique=False)
    op.create_index(
        "ix_activation_codes_most_used",
        "activation_codes",
        ["used_count", "redeemed_count", "held_count"],
        unique=False,
    )
    op.create_index(
        op.f("ix_activation_codes_plan_id"), "activation_codes", ["plan_id"], unique=False
    )
    op.create_index(
        op.f("ix_activation_codes_redeemed_count"),
        "activation_codes",
        ["redeemed_count"],
        unique=False,
    )
    op.create_index(op.f("ix_api_keys_user_id"), "api_keys", ["user_id"], unique=False)
    op.create_index(op.f("ix_batches_product_id"), "batches", ["product_id"], unique=False)
    op.create_index(op.f("ix_batches_stocked_at"), "batches", ["stocked_at"], unique=False)
    op.create_index("ix_branches_merchant", "branches", ["merchant_id", "id"], unique=False)
    op.create_index(
        op.f("ix_bundle_holdings_allowance_left_rewards_left_held_until"),
        "bundle_holdings",
        ["allowance_left", "rewards_left", "held_until"],
        unique=False,
    )
    op.create_index(
        op.f("ix_bundle_holdings_bundle_id_held_until_id"),
        "bundle_holdings",
        ["bundle_id", "held_until", "id"],
        unique=False,
    )
    op.create_index(op.f("ix_customers_user_id"), "customers", ["user_id"], unique=False)
    op.create_index(
        op.f("ix_familiar_places_expires_at"), "familiar_places", ["expires_at"], unique=False
    )
    op.create_index(
        op.f("ix_familiar_places_user_id"), "familiar_places", ["user_id"], unique=False
    )
    op.create_index(op.f("ix_mailed_links_email"), "mailed_links", ["email"], unique=False)
    op.create_index(
        op.f("ix_mailed_links_expires_at"), "mailed_links", ["expires_at"], unique=False
    )
    op.create_index(op.f("ix_mailed_links_role"), "mailed_links", ["role"], unique=False)
    op.create_index(op.f("ix_mailed_links_sender_id"), "mailed_links", ["sender_id"], unique=False)
    op.create_index(op.f("ix_mailed_links_user_id"), "mailed_links", ["user_id"], unique=False)
    op.create_index(op.f("ix_passes_batch_id"), "passes", ["batch", "id"], unique=False)
    op.create_index(op.f("ix_passes_created_at"), "passes", ["created_at"], unique=False)
    op.create_index(
        op.f("ix_passes_created_by_created_at"),
        "passes",
        ["created_by", "created_at"],
        unique=False,
    )
    op.create_index(op.f("ix_passes_email_digest"), "passes", ["email_digest"], unique=False)
    op.create_index(
        op.f("ix_passes_referrer_id_created_at"),
        "passes",
        ["referrer_id", "created_at"],
        unique=False,
    )
    op.create_index(
        "ix_passes_revoked",
        "passes",
        ["id"],
        unique=False,
        sqlite_where=sa.text("revoked_at IS NOT NULL"),
        postgresql_where=sa.text("revoked_at IS NOT NULL"),
    )
    op.create_index(op.f("ix_passes_type_id_id"), "passes", ["type_id", "id"], unique=False)
    op.create_index(
        "ix_passes_unused",
        "passes",
        ["valid_until"],
        unique=False,
        sqlite_where=sa.text("uses < max_uses AND revoked_at IS NULL"),
        postgresql_where=sa.text("uses < max_uses AND revoked_at IS NULL"),
    )
    op.create_index(op.f("ix_sign_ins_expires_at"), "sign_ins", ["expires_at"], unique=False)
    op.create_index(op.f("ix_sign_ins_user_id"), "sign_ins", ["user_id"], unique=False)
    op.create_index(
        op.f("ix_subscription_units_user_id"), "subscription_units", ["user_id"], unique=False
    )
    op.create_index(op.f("ix_uploads_created_at"), "uploads", ["created_at"], unique=False)
    op.create_index(op.f("ix_claims_created_at"), "claims", ["created_at"], unique=False)
    op.create_index(
        "ix_claims_waiting",
        "claims",
        ["product_id", "id"],
        unique=False,
        sqlite_where=sa.text("filled_at IS NULL AND cancelled_at IS NULL"),
        postgresql_where=sa.text("filled_at IS NULL AND cancelled_at IS NULL"),
    )
    op.create_index(
        "ix_flags_open",
        "flags",
        ["id"],
        unique=False,
        sqlite_where=sa.text("closed_at IS NULL"),
        postgresql_where=sa.text("closed_at IS NULL"),
    )
    op.create_index(op.f("ix_lots_batch_id"), "lots", ["batch_id"], unique=False)
    op.create_index(
        "ix_lots_on_sale",
        "lots",
        [
            "product_id",
            sa.literal_column("coalesce(expires_on, '9999-12-31')"),
            "batch_id",
            "next_position",
        ],
        unique=False,
        sqlite_where=sa.text("next_position IS NOT NULL"),
        postgresql_where=sa.text("next_position IS NOT NULL"),
    )
    op.create_index(
        op.f("ix_merchant_members_branch_id"), "merchant_members", ["branch_id"], unique=False
    )
    op.create_index(
        "ix_merchant_members_merchant", "merchant_members", ["merchant_id", "id"], unique=False
    )
    op.create_index(
        "uq_merchant_members_at_work",
        "merchant_members",
        ["user_id"],
        unique=True,
        sqlite_where=sa.text("joined_at IS NOT NULL AND removed_at IS NULL"),
        postgresql_where=sa.text("joined_at IS NOT NULL AND removed_at IS NULL"),
    )
    op.create_index(
        op.f("ix_pass_redemptions_redeemed_at"), "pass_redemptions", ["redeemed_at"], unique=False
    )
    op.create_index(
        op.f("ix_pass_redemptions_referrer_id"), "pass_redemptions", ["referrer_id"], unique=False
    )
    op.create_index(
        op.f("ix_pass_redemptions_user_id"), "pass_redemptions", ["user_id"], unique=False
    )
    op.create_index(
        "uq_pass_redemptions_campaign",
        "pass_redemptions",
        ["user_id"],
        unique=True,
        sqlite_where=sa.text("campaign"),
        postgresql_where=sa.text("campaign"),
    )
    op.create_index(
        op.f("ix_signups_activation_code_id"), "signups", ["activation_code_id"], unique=False
    )
    op.create_index(op.f("ix_signups_email"), "signups", ["email"], unique=False)
    op.create_index("ix_signups_queue", "signups", ["decided_at", "id"], unique=False)
    op.create_index("ix_syncs_customer", "syncs", ["customer_id", "id"], unique=False)
    op.create_index(
        "ix_syncs_troubled",
        "syncs",
        ["id"],
        unique=False,
        sqlite_where=sa.text("troubled"),
        postgresql_where=sa.text("troubled"),
    )
    op.create_index(op.f("ix_upload_parts_upload_id"), "upload_parts", ["upload_id"], unique=False)
    op.create_index(
        "ix_voucher_batches_expiry",
        "voucher_batches",
        ["expires_at"],
        unique=False,
        sqlite_where=sa.text("closed_at IS NULL"),
        postgresql_where=sa.text("closed_at IS NULL"),
    )
    op.create_index(
        "ix_voucher_batches_issued", "voucher_batches", ["merchant_id", "created_at"], unique=False
    )
    op.create_index(
        "ix_voucher_batches_merchant", "voucher_batches", ["merchant_id", "id"], unique=False
    )
    op.create_index(
        "ix_voucher_batches_signed",
        "voucher_batches",
        ["merchant_id", "id"],
        unique=False,
        sqlite_where=sa.text("webhook_secret IS NOT NULL"),
        postgresql_where=sa.text("webhook_secret IS NOT NULL"),
    )
    op.create_index(
        "ix_voucher_batches_waiting",
        "voucher_batches",
        ["id"],
        unique=False,
        sqlite_where=sa.text("ready_at IS NULL AND closed_at IS NULL"),
        postgresql_where=sa.text("ready_at IS NULL AND closed_at IS NULL"),
    )
    op.create_index(
        "ix_activation_code_usages_code",
        "activation_code_usages",
        ["activation_code_id", "id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_activation_code_usages_email"), "activation_code_usages", ["email"], unique=False
    )
    op.create_index(
        op.f("ix_activation_code_usages_signup_id"),
        "activation_code_usages",
        ["signup_id"],
        unique=False,
    )
    op.create_index(
        "ix_pool_codes_lot", "pool_codes", ["lot_id", "in_stock", "position"], unique=False
    )
    op.create_index(
        "uq_pool_codes_digest",
        "pool_codes",
        ["digest", "product_id"],
        unique=True,
        sqlite_where=sa.text("withdrawn_at IS NULL"),
        postgresql_where=sa.text("withdrawn_at IS NULL"),
    )
    op.create_index(
        op.f("ix_referral_rewards_holding_id"), "referral_rewards", ["holding_id"], unique=False
    )
    op.create_index(
        op.f("ix_referral_rewards_referrer_id_milestone"),
        "referral_rewards",
        ["referrer_id", "milestone"],
        unique=False,
    )
    op.create_index("ix_vouchers_batch", "vouchers", ["batch_id", "id"], unique=False)
    op.create_index(
        "ix_vouchers_branch",
        "vouchers",
        ["branch_id", "closed_at", "id"],
        unique=False,
        sqlite_where=sa.text("branch_id IS NOT NULL"),
        postgresql_where=sa.text("branch_id IS NOT NULL"),
    )
    op.create_index(
        "ix_vouchers_merchant", "vouchers", ["merchant_id", "created_at", "id"], unique=False
    )
    op.create_index(
        "ix_vouchers_outcome",
        "vouchers",
        ["merchant_id", "outcome", "closed_at", "id"],
        unique=False,
    )
    op.create_index(
        "ix_vouchers_to_tally",
        "vouchers",
        ["to_tally_on"],
        unique=False,
        sqlite_where=sa.text("to_tally_on IS NOT NULL"),
        postgresql_where=sa.text("to_tally_on IS NOT NULL"),
    )
    op.create_index(
        "ix_vouchers_unprepared",
        "vouchers",
        ["batch_id", "id"],
        unique=False,
        sqlite_where=sa.text("processed_on IS NULL AND outcome IS NULL"),
        postgresql_where=sa.text("processed_on IS NULL AND outcome IS NULL"),
    )
    op.create_index(
        "ix_vouchers_verified",
        "vouchers",
        ["merchant_id", "id"],
        unique=False,
        sqlite_where=sa.text("verified_at IS NOT NULL AND outcome IS NULL"),
        postgresql_where=sa.text("verified_at IS NOT NULL AND outcome IS NULL"),
    )
    op.create_index("ix_assignments_customer", "assignments", ["customer_id", "id"], unique=False)
    op.create_index(
        "ix_assignments_recycled",
        "assignments",
        ["code_id"],
        unique=False,
        sqlite_where=sa.text("recycled_at IS NOT NULL"),
        postgresql_where=sa.text("recycled_at IS NOT NULL"),
    )
    op.create_index(
        "uq_assignments_claim",
        "assignments",
        ["claim_id"],
        unique=True,
        sqlite_where=sa.text("archived_at IS NULL"),
        postgresql_where=sa.text("archived_at IS NULL"),
    )
    op.create_index(
        "uq_assignments_code",
        "assignments",
        ["code_id"],
        unique=True,
        sqlite_where=sa.text("recycled_at IS NULL"),
        postgresql_where=sa.text("recycled_at IS NULL"),
    )
    op.create_index(
        op.f("ix_deliveries_batch_id_id"), "deliveries", ["batch_id", "id"], unique=False
    )
    op.create_index(op.f("ix_deliveries_mail_id"), "deliveries", ["mail_id"], unique=False)
    op.create_index(
        op.f("ix_deliveries_merchant_id_id"), "deliveries", ["merchant_id", "id"], unique=False
    )
    op.create_index(
        op.f("ix_deliveries_target_digest"), "deliveries", ["target_digest"], unique=False
    )
    op.create_index(op.f("ix_deliveries_voucher_id"), "deliveries", ["voucher_id"], unique=False)
    op.create_index("ix_ledger_entries_wallet", "ledger_entries", ["wallet_id", "id"], unique=False)
    op.create_index(op.f("ix_payouts_batch_id_id"), "payouts", ["batch_id", "id"], unique=False)
    op.create_index(
        op.f("ix_payouts_destination_digest"), "payouts", ["destination_digest"], unique=False
    )
    op.create_index(
        op.f("ix_payouts_merchant_id_id"), "payouts", ["merchant_id", "id"], unique=False
    )
    op.create_index(
        "ix_payouts_not_taken",
        "payouts",
        ["queued_at"],
        unique=False,
        sqlite_where=sa.text("paid_at IS NULL AND paypal_batch_id IS NULL"),
        postgresql_where=sa.text("paid_at IS NULL AND paypal_batch_id IS NULL"),
    )
    op.create_index(
        "ix_payouts_unsettled",
        "payouts",
        ["id"],
        unique=False,
        sqlite_where=sa.text("paid_at IS NULL AND returned_at IS NULL"),
        postgresql_where=sa.text("paid_at IS NULL AND returned_at IS NULL"),
    )
    op.create_index(
        op.f("ix_token_uses_user_id_activity_id_used_at_id"),
        "token_uses",
        ["user_id", "activity_id", "used_at", "id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_token_charges_holding_id_period"),
        "token_charges",
        ["holding_id", "period"],
        unique=False,
    )
    op.create_index(op.f("ix_token_charges_use_id"), "token_charges", ["use_id"], unique=False)
