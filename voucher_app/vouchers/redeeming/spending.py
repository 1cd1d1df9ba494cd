"""Finding a voucher, deciding whether it may be spent, and spending it."""

from datetime import datetime
from typing import Any, NamedTuple, Protocol

from sqlalchemy import Select, bindparam, insert, select, update

from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import current_connection, db, get, lock
from voucher_app.core.storage.prebuilt import first_row
from voucher_app.vouchers import hooks, refusals
from voucher_app.vouchers.issuing import alerts, codes
from voucher_app.vouchers.models import OPEN, Batch, Kind, State, Voucher
from voucher_app.vouchers.money import Money
from voucher_app.vouchers.redeeming import tallies
from voucher_app.vouchers.redeeming.models import Redemption

_BY_DIGEST = select(Voucher).where(Voucher.digest == bindparam("digest"))

# Everything that `check` asks, as the condition of the one statement that redeems a voucher.
SPENDABLE = (
    (Voucher.merchant_id == bindparam("merchant"))
    & (Voucher.kind == bindparam("wanted_kind"))
    & OPEN
    & Voucher.processed_on.is_not(None)
    & ~Voucher.unsold
    & (Voucher.expires_at.is_(None) | (Voucher.expires_at >= bindparam("now")))
)
_DESCRIPTION = select(Batch.description).where(Batch.id == Voucher.batch_id).correlate(Voucher)
REDEEM = (
    update(Voucher.__table__)
    .where(Voucher.digest == bindparam("wanted"), SPENDABLE, Voucher.balance.is_(None))
    .values(
        outcome=State.REDEEMED.value,
        closed_at=bindparam("now"),
        to_tally_on=bindparam("today"),
        branch_id=bindparam("branch"),
        verified_by=bindparam("cashier"),
    )
    .returning(
        Voucher.id,
        Voucher.merchant_id,
        Voucher.amount,
        Voucher.currency,
        Voucher.created_at,
        Voucher.expires_at,
        Voucher.announced,
        _DESCRIPTION.label("description"),
    )
)
_AUDITED_AS = "voucher.redeemed"
_GIVEN: dict[str, Any] = {each.name: bindparam(each.name) for each in Redemption.__table__.c[1:]}
_RECORD = insert(Redemption.__table__).values(_GIVEN).returning(Redemption.id)


def _in_one_statement() -> Select[*tuple[Any, ...]]:
    """REDEEM, its record and its audit entry: each trip to PostgreSQL costs more than its work."""
    spent = REDEEM.cte("spent")
    columns = Redemption.__table__.c
    values = {name: bindparam(name, type_=columns[name].type) for name in _GIVEN} | {
        "voucher_id": spent.c.id,
        "amount": spent.c.amount,
    }
    record = insert(Redemption.__table__).from_select(list(values), select(*values.values()))
    recorded = record.returning(Redemption.id).cte("recorded")
    audited = audit.for_each(Voucher.__tablename__, spent.c.id).cte("audited")
    return select(spent, select(recorded).label("redemption_id")).add_cte(audited)


_REDEEM_AND_RECORD = _in_one_statement()


class Spent(Protocol):
    """What REDEEM returns."""

    id: int
    merchant_id: int
    amount: int | None
    currency: str | None
    created_at: datetime
    expires_at: datetime | None
    announced: bool
    description: str


class Taken(NamedTuple):
    """A redemption that has just been made."""

    redemption_id: int
    at: datetime
    amount: int | None
    balance: int | None
    description: str
    voucher: Spent | Voucher


def find(text: str) -> Voucher:
    """The voucher that a code or a link stands for."""
    for code in codes.readings(text):
        if voucher := db.session.scalar(_BY_DIGEST, {"digest": codes.digest_of(code)}):
            return voucher
    raise refusals.UnknownCode


def check(voucher: Voucher, kind: str) -> None:
    if voucher.unsold:
        raise refusals.UnknownCode  # nobody should have this code yet
    if voucher.kind != kind:
        raise refusals.CashOnly if voucher.kind == Kind.CASH else refusals.WrongKind
    match voucher.state:
        case State.REDEEMED:
            raise refusals.AlreadyRedeemed
        case State.CANCELLED:
            raise refusals.Cancelled
        case State.EXPIRED:
            raise refusals.AlreadyExpired if voucher.turned_away_at else refusals.VoucherExpired
        case State.CREATED | State.PROCESSING:
            raise refusals.NotActivated if alerts.is_stopped(voucher.batch) else refusals.NotReady


def lock_spendable(voucher_id: int, kind: str) -> Voucher:
    pause.require_running()
    voucher = lock(Voucher, voucher_id)
    check(voucher, kind)
    if voucher.batch.merchant.suspended_at:
        raise refusals.MerchantSuspended
    return voucher


def spend(voucher: Voucher, actor: audit.Actor) -> None:
    """Redeems a voucher from `lock_spendable`, away from any till. Its money stays in escrow."""
    spent = try_to_spend(voucher.digest, voucher.merchant_id, voucher.kind, actor)
    db.session.refresh(voucher)
    if spent is None:
        check(voucher, voucher.kind)
        raise refusals.NotReady


def try_to_spend(
    digest: bytes,
    merchant_id: int,
    kind: str,
    actor: audit.Actor,
    branch_id: int | None = None,
    reference: str | None = None,
) -> Taken | None:
    """A whole voucher: one statement locks, checks and updates. None means that nothing changed."""
    now = clock.now()
    wanted = {
        "wanted": digest,
        "merchant": merchant_id,
        "wanted_kind": kind,
        "now": now,
        "today": clock.local(now).date(),
        "branch": branch_id,
        "cashier": actor.user_id if branch_id else None,
    }
    sale = _sale(merchant_id, now, actor, branch_id, reference)
    if current_connection().dialect.name == "sqlite":
        spent = first_row(REDEEM, wanted)
        redemption_id = spent and _record(spent.id, spent.amount, sale, actor)
    else:
        entry = audit.entry(actor, _AUDITED_AS, branch_id=branch_id)
        spent = first_row(_REDEEM_AND_RECORD, entry | sale | wanted)
        redemption_id = spent and spent.redemption_id
    if spent is None:
        return None
    if spent.announced:
        lock(Voucher, spent.id)  # read afresh, since the statement went past the session
        hooks.voucher_redeemed(redemption_id)
    return Taken(redemption_id, now, spent.amount, None, spent.description, spent)


def draw(
    voucher: Voucher, spend: str | None, actor: audit.Actor, branch_id: int, reference: str | None
) -> Taken:
    """Takes `spend`, or else the rest, from the balance of a voucher that is locked and checked."""
    now, before = clock.now(), voucher.balance or 0
    amount = before if spend is None else _read_spend(spend, voucher.currency or "")
    if amount > before:
        raise refusals.InsufficientBalance
    voucher.balance = before - amount
    voucher.verified_at = voucher.verified_by = None  # it was verified for this visit only
    if not voucher.balance:
        voucher.outcome, voucher.closed_at = State.REDEEMED, now
        voucher.branch_id, voucher.verified_by = branch_id, actor.user_id
    sale = _sale(voucher.merchant_id, now, actor, branch_id, reference)
    redemption = get(Redemption, _record(voucher.id, amount, sale, actor))
    tallies.add_draw(redemption)
    if voucher.announced:
        hooks.voucher_redeemed(redemption.id)
    return Taken(redemption.id, now, amount, voucher.balance, voucher.batch.description, voucher)


def _read_spend(spend: str, currency: str) -> int:
    try:
        return Money.parse(spend, currency).amount
    except Refusal:
        raise refusals.InvalidSpend from None


def _sale(
    merchant_id: int, at: datetime, actor: audit.Actor, branch_id: int | None, reference: str | None
) -> dict[str, Any]:
    """What a redemption's record says besides its voucher and amount."""
    return {
        "merchant_id": merchant_id,
        "branch_id": branch_id,
        "cashier_id": actor.user_id if branch_id else None,
        "at": at,
        "reference": reference,
    }


def _record(voucher_id: int, amount: int | None, sale: dict[str, Any], actor: audit.Actor) -> int:
    redemption_id: int = first_row(_RECORD, sale | {"voucher_id": voucher_id, "amount": amount}).id
    subject = (Voucher.__tablename__, voucher_id)
    audit.record(actor, _AUDITED_AS, subject, branch_id=sale["branch_id"])
    return redemption_id
