"""Finds the orders that nobody comes back for, in AA's queue of changed customers.

Most of them have bought no voucher. So only their ids are kept until AA has been asked, and only
those who turn out to be buyers are synced.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from sqlalchemy import delete, exists, select, text, update
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.aa import settings as aa
from voucher_app.aa.redacting import redacted
from voucher_app.aa.replies import UNKNOWN_CUSTOMER
from voucher_app.aa.results import Errors, Failure, Purchases, Trouble, Unreachable
from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.features import Attention
from voucher_app.core.jobs.outbox import OwedWork, is_due
from voucher_app.core.jobs.running import TryLater, job, periodic
from voucher_app.core.mail import outgoing
from voucher_app.core.settings.config import current_config
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import Model, db, release, transaction
from voucher_app.core.storage.dialects import upsert
from voucher_app.core.storage.guards import index_where
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.web.checklist import Step
from voucher_app.vending.models import Buyer
from voucher_app.vending.preferences import EMPTY_HISTORY_MESSAGES
from voucher_app.vending.products import catalogue
from voucher_app.vending.syncs import syncing

NOTED_AT_ONCE = 2000
# One call at a time, and so at most five customers a second.
CUSTOMERS_A_ROUND = 25
BETWEEN_ROUNDS = timedelta(seconds=5)
WHILE_BUYERS_WAIT = timedelta(seconds=1)
FIRST_RETRY = timedelta(minutes=1)
LONGEST_RETRY = timedelta(days=1)
# Staff are told only of a failure that outlasts so many tries.
TRIES_BEFORE_TELLING = 4
NOT_ADMITTED = (60, 100)

# How many readings in a row have failed, and why the last did.
FAILED_READINGS = Preference[tuple[int, str]]("vending.aa_queue_failures", (0, ""))


class ChangedCustomer(Model):
    """Somebody whom AA is yet to be asked about. Deleted once it has answered."""

    __tablename__ = "changed_customers"
    __table_args__ = (
        index_where("tries = 0", "ix_changed_customers_new", "noted_at"),
        index_where("tries > 0", "ix_changed_customers_retried", "retry_at"),
    )

    ams_id: Mapped[str] = mapped_column(primary_key=True)
    noted_at: Mapped[datetime]
    tries: Mapped[int] = mapped_column(default=0)
    retry_at: Mapped[datetime | None]
    trouble: Mapped[str | None]


@periodic("vending.read_aa_queue", every=timedelta(minutes=1), lane="store")
def read_queue() -> None:
    if not aa.AA_QUEUE.value:
        return
    trouble = _take_over_queue()
    with transaction():
        if trouble:
            FAILED_READINGS.set((FAILED_READINGS.get()[0] + 1, trouble.cause))
        else:
            FAILED_READINGS.reset()
        if _next_due():
            look_up.schedule()
        if lasting := next(troubles(), None):
            outgoing.send(
                "vending/mail/aa_queue",
                to=urgent_recipients(),
                subject=lasting.title,
                once=f"aa-queue:{clock.today()}",
                detail=lasting.detail,
            )


def _take_over_queue() -> Trouble | None:
    """The purge follows the last commit, so a crash can only have somebody looked up twice."""
    release()
    queue = aa.client().queue()
    if isinstance(queue, Trouble):
        return queue
    if not queue.ams_ids:
        return None
    insert, fresh = upsert(ChangedCustomer), {"noted_at": clock.now(), "tries": 0}
    insert = insert.on_conflict_do_update(index_elements=["ams_id"], set_=fresh)
    for start in range(0, len(queue.ams_ids), NOTED_AT_ONCE):
        some = queue.ams_ids[start : start + NOTED_AT_ONCE]
        with transaction():
            db.session.execute(insert, [{"ams_id": ams_id, **fresh} for ams_id in some])
    release()
    return aa.client().purge(queue)


@job("vending.look_up_changed", lane="store")
def look_up(_: int) -> None:
    for _ in range(CUSTOMERS_A_ROUND):
        if not (aa.AA_QUEUE.value and (due := _next_due())):
            return
        if _a_sync_is_waiting():
            raise TryLater(WHILE_BUYERS_WAIT)
        if not _look_up(*due):
            return  # the next reading starts it again
    raise TryLater(BETWEEN_ROUNDS)


def _next_due() -> tuple[str, datetime, int] | None:
    """The latest first: today's order must not wait behind a backlog of renewals."""
    row = ChangedCustomer
    one = select(row.ams_id, row.noted_at, row.tries).limit(1)
    # Written as the partial indexes have it, which SQLite needs in order to use them.
    new = one.where(text("tries = 0")).order_by(row.noted_at.desc())
    # No wait is longer than the longest, unless a clock that ran fast has set it.
    waits = (row.retry_at > clock.now()) & (row.retry_at <= clock.horizon() + LONGEST_RETRY)
    retried = one.where(text("tries > 0"), ~waits).order_by(row.retry_at)
    found = db.session.execute(new).first() or db.session.execute(retried).first()
    return (found.ams_id, found.noted_at, found.tries) if found else None


def _a_sync_is_waiting() -> bool:
    under_way = is_due() | OwedWork.lease.is_not(None)
    return bool(
        db.session.scalar(select(exists().where(OwedWork.kind == syncing.run.name, under_way)))
    )


def _look_up(ams_id: str, noted_at: datetime, tries: int) -> bool:
    """False if AA is in no state to be asked about anyone else."""
    sernos, wordings = catalogue.sernos(), EMPTY_HISTORY_MESSAGES.get()
    release()
    reply = aa.client().purchases(ams_id, sernos)
    # If they were noted again meanwhile, this answer may be too old, and the row stays.
    this_change = (ChangedCustomer.ams_id == ams_id) & (ChangedCustomer.noted_at == noted_at)
    gone = isinstance(reply, Errors) and reply.code == UNKNOWN_CUSTOMER
    empty = isinstance(reply, Failure) and reply.says_any(wordings)

    if not (isinstance(reply, Purchases) or gone or empty):
        words = reply.cause if isinstance(reply, Trouble) else _unclear(reply)
        retry_at = clock.now() + min(FIRST_RETRY * 2 ** min(tries, 16), LONGEST_RETRY)
        later = {"tries": tries + 1, "retry_at": retry_at, "trouble": redacted(words, ams_id)}
        with transaction():
            db.session.execute(update(ChangedCustomer).where(this_change).values(later))
        refused = isinstance(reply, Errors) and reply.code in NOT_ADMITTED
        return not (refused or isinstance(reply, Unreachable))

    lines = reply.lines if isinstance(reply, Purchases) else ()
    sync_id = None
    with transaction():
        db.session.execute(delete(ChangedCustomer).where(this_change))
        # A buyer we know is synced whatever is listed: a refund may have removed their only order.
        known = db.session.scalar(select(Buyer).filter_by(ams_id=ams_id))
        if gone and known:
            audit.record(audit.SYSTEM, "buyer.gone_from_aa", known)
        elif known or any(line.product_serno in sernos for line in lines):
            # It runs below, in its turn. The worker takes it only if this one dies first.
            sync_id = syncing.request_sync(ams_id, "queue", at=clock.now() + FIRST_RETRY).id
    if sync_id:
        syncing.run.run_now(sync_id)
    return True


def _unclear(failure: Failure) -> str:
    return (
        f"AA answered FAILURE: “{failure.message}”. If that is how it says that nothing was "
        "bought, add it to the messages that mean “no purchases” in Settings."
    )


def checklist_step() -> Step:
    """Reading also purges the queue, which another program may rely on, so the site asks first."""
    return Step(
        "aa_queue",
        25,
        "Should AA's queue of changed customers be read?",
        "It finds the orders of people who never come here, such as those placed by phone. "
        f"The operator answers with {aa.AA_QUEUE.name}=on or off.",
        current_config().gives(aa.AA_QUEUE),
        vouch="Leave it unread",
    )


def troubles() -> Iterator[Attention]:
    if not aa.AA_QUEUE.value:
        return
    failures, cause = FAILED_READINGS.get()
    if failures >= TRIES_BEFORE_TELLING:
        yield Attention("AA's queue of changed customers is failing", cause)
    stuck = text("tries > 0"), ChangedCustomer.tries >= TRIES_BEFORE_TELLING
    if words := db.session.scalar(select(ChangedCustomer.trouble).where(*stuck).limit(1)):
        yield Attention("AA does not say what some changed customers bought", words)
