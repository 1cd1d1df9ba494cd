"""Codes sent on to other people, and reminders."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
JSON = sa.JSON(none_as_null=True)
CODES_MAIL = "vending/mail/codes"


def upgrade() -> None:
    _key_buyers_by_address()
    op.add_column("mails", sa.Column("facts", JSON))
    op.add_column("mails", sa.Column("offered_at", TIME))
    op.add_column("mails", sa.Column("offered_ids", JSON))
    op.add_column("assignments", sa.Column("said_used_at", TIME))
    op.add_column("assignments", sa.Column("said_used_by", sa.Text()))
    _create_sendings()
    _move_forwardings()
    _unmark_unsent_codes()
    _create_reminders()


def _unique_where(name: str, table: str, column: str, condition: str) -> None:
    where = sa.text(condition)
    op.create_index(name, table, [column], unique=True, sqlite_where=where, postgresql_where=where)


def _key_buyers_by_address() -> None:
    with op.batch_alter_table("customers") as customers:
        customers.add_column(sa.Column("email_source", sa.Text()))
        customers.add_column(sa.Column("email_at", TIME))
        customers.add_column(sa.Column("order_email", sa.Text()))
        customers.add_column(sa.Column("wrong_emails", JSON))
        customers.drop_constraint(op.f("ck_customers_one_key"), type_="check")
        customers.create_check_constraint(
            op.f("ck_customers_one_key"),
            "(ams_id IS NULL OR user_id IS NULL) AND ams_id <> '' AND (ams_id IS NOT NULL "
            "OR user_id IS NOT NULL OR email IS NOT NULL OR erased_at IS NOT NULL)",
        )
    _unique_where(
        "uq_customers_address", "customers", "email", "ams_id IS NULL AND user_id IS NULL"
    )


def _create_sendings() -> None:
    op.create_table(
        "sendings",
        sa.Column("id", WHOLE, primary_key=True),
        sa.Column(
            "assignment_id", WHOLE, sa.ForeignKey("assignments.id"), nullable=False, index=True
        ),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("email", sa.Text(), index=True),
        sa.Column("name", sa.Text()),
        sa.Column("name_folded", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("token", sa.LargeBinary()),
        sa.Column("token_digest", sa.LargeBinary(), unique=True),
        sa.Column("mail_id", WHOLE, sa.ForeignKey("mails.id")),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("sent_at", TIME),
        sa.Column("opened_at", TIME),
        sa.Column("ended_at", TIME),
        sa.Column("taken_back", sa.Boolean(), nullable=False),
        sa.CheckConstraint("NOT taken_back OR opened_at IS NULL", name="taken_back_unopened"),
    )
    _unique_where("uq_sendings_current", "sendings", "assignment_id", "ended_at IS NULL")


def _table(name: str, **columns: Any) -> sa.TableClause:
    return sa.table(name, *(sa.column(*each) for each in columns.items()))


def _move_forwardings() -> None:
    """An assignment kept only its last recipient. The audit log and the mails have the rest."""
    run = op.get_bind().execute
    text = sa.Text()
    assignments = _table(
        "assignments",
        id=WHOLE,
        code_id=WHOLE,
        customer_id=WHOLE,
        assigned_at=TIME,
        forwarded_at=TIME,
        forwarded_to=text,
    )
    entries = _table("audit_entries", at=TIME, action=text, subject_type=text, subject_id=WHOLE)
    mails = _table(
        "mails",
        id=WHOLE,
        template=text,
        about=text,
        recipients=JSON,
        created_at=TIME,
        sent_at=TIME,
        text=sa.LargeBinary(),
        html=sa.LargeBinary(),
        facts=JSON,
    )
    sendings = _table(
        "sendings",
        id=WHOLE,
        assignment_id=WHOLE,
        cause=text,
        email=text,
        mail_id=WHOLE,
        created_at=TIME,
        sent_at=TIME,
        ended_at=TIME,
        taken_back=sa.Boolean(),
    )
    for held in run(sa.select(assignments).where(assignments.c.forwarded_at.is_not(None))).all():
        theirs = sa.select(mails.c.id, mails.c.recipients, mails.c.sent_at).where(
            mails.c.template == CODES_MAIL, mails.c.about == f"customer:{held.customer_id}"
        )
        earlier = sa.select(entries.c.at).where(
            entries.c.subject_type == "pool_codes",
            entries.c.subject_id == held.code_id,
            entries.c.action == "code.forwarded",
            entries.c.at.between(held.assigned_at, held.forwarded_at),
        )
        times = [*run(earlier.order_by(entries.c.at)).scalars(), held.forwarded_at]
        for at, ended_at in zip(times, [*times[1:], None], strict=True):
            # Under one lock: the time in the assignment, then the mail, then the audit entry.
            before = theirs.where(mails.c.created_at <= at).order_by(mails.c.id.desc())
            after = theirs.where(mails.c.created_at >= at).order_by(mails.c.id)
            mail = run((before if ended_at else after).limit(1)).first()
            overwritten = mail.recipients[0] if mail and mail.recipients else None
            row = sendings.insert().values(
                assignment_id=held.id,
                cause="buyer",
                email=overwritten if ended_at else held.forwarded_to,
                mail_id=mail and mail.id,
                created_at=at,
                sent_at=mail.sent_at if mail else at,
                ended_at=ended_at,
                taken_back=False,
            )
            facts = {"sendings": [run(row.returning(sendings.c.id)).scalar_one()]}
            if mail:
                unwritten = mails.update().where(mails.c.id == mail.id).values(text=None, html=None)
                run(unwritten.values(template="vending/mail/sent", facts=facts))
    # In place: copying the table, as a batch would, loses its triggers.
    op.execute("ALTER TABLE assignments DROP COLUMN forwarded_at")
    op.execute("ALTER TABLE assignments DROP COLUMN forwarded_to")


def _unmark_unsent_codes() -> None:
    """A code counted as mailed from when its mail was written, also a mail to a colleague."""
    op.execute(
        "UPDATE assignments SET mailed_at = NULL WHERE mailed_at IS NOT NULL AND NOT EXISTS ("
        "SELECT 1 FROM mails WHERE about = 'customer:' || assignments.customer_id "
        f"AND template = '{CODES_MAIL}' AND created_at >= assignments.assigned_at "
        "AND sent_at IS NOT NULL)"
    )


def _create_reminders() -> None:
    op.create_table(
        "reminders",
        sa.Column("id", WHOLE, primary_key=True),
        sa.Column("email", sa.Text()),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("token", sa.LargeBinary(), nullable=False),
        sa.Column("token_digest", sa.LargeBinary(), nullable=False, unique=True),
        sa.Column("mail_id", WHOLE, sa.ForeignKey("mails.id")),
        sa.UniqueConstraint("email", "day"),
    )
    op.create_table(
        "reminded_codes",
        sa.Column("reminder_id", WHOLE, sa.ForeignKey("reminders.id"), primary_key=True),
        sa.Column(
            "assignment_id", WHOLE, sa.ForeignKey("assignments.id"), primary_key=True, index=True
        ),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("days_left", sa.Integer(), nullable=False),
    )
    # A site that has been run has checks of its keys. Its buyers get no new mail unasked.
    run, preferences = op.get_bind().execute, _table("preferences", key=sa.Text(), value=sa.JSON())
    if run(sa.select(preferences.c.key).where(preferences.c.key == "site.key_checks")).first():
        run(preferences.insert().values(key="vending.reminders_on", value=False))
        run(preferences.insert().values(key="vending.offer_reminders", value=True))
