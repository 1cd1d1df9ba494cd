"""The lists and figures that admins read, shared by the pages and the API."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import Select, func, select
from sqlalchemy.orm import selectinload

from voucher_app.core.storage.database import db
from voucher_app.merchants.activation import spelling, totals
from voucher_app.merchants.activation.models import ActivationCode, Decision, Signup, Usage
from voucher_app.merchants.models import TRIAL_PLAN

ATTEMPTS_SHOWN = 200


def codes(
    status: str | None = None,
    plan_id: str | None = None,
    is_active: bool | None = None,
    search: str | None = None,
) -> Select[ActivationCode]:
    """Newest first. Codes are sealed, so a search finds a whole code, or part of a name."""
    query = select(ActivationCode).order_by(ActivationCode.id.desc())
    if status:
        query = query.where(ActivationCode.status_in_sql() == status)
    if plan_id:
        query = query.where(func.coalesce(ActivationCode.plan_id, TRIAL_PLAN) == plan_id)
    if is_active is not None:
        query = query.where(ActivationCode.is_active == is_active)
    if search:
        query = query.where(
            (ActivationCode.digest == spelling.digest(search))
            | ActivationCode.name.icontains(search, autoescape=True)
        )
    return query


def usages(code_id: int | None) -> list[Usage]:
    """The latest attempts with a code; for None, those that matched no code."""
    query = select(Usage).filter_by(activation_code_id=code_id).order_by(Usage.id.desc())
    return list(db.session.scalars(query.limit(ATTEMPTS_SHOWN)))


def summary(code: ActivationCode) -> dict[str, int]:
    return {
        "redeemed": code.redeemed_count,
        "promoted": code.used_count - code.imported_uses,
        "failed": code.failed_count,
    }


def signups(status: str | None = None, email: str | None = None) -> Select[Signup]:
    query = select(Signup).options(selectinload(Signup.code)).order_by(Signup.id.desc())
    if status == Decision.PENDING:
        query = query.where(Signup.decided_at.is_(None))
    elif status == Decision.PROMOTED:
        query = query.where(Signup.merchant_id.is_not(None))
    elif status == Decision.REJECTED:
        query = query.where(Signup.decided_at.is_not(None), Signup.merchant_id.is_(None))
    return query.where(Signup.email == email.lower()) if email else query


def failed_attempts(listed: Iterable[Signup]) -> dict[int, Usage]:
    """By application, why the code that it came with was not accepted."""
    ids = [signup.id for signup in listed]
    failed = select(Usage).where(Usage.signup_id.in_(ids), Usage.outcome.startswith("failed"))
    return {usage.signup_id: usage for usage in db.session.scalars(failed)}


def most_used(count: int = 20) -> list[ActivationCode]:
    return list(
        db.session.scalars(
            select(ActivationCode)
            .where(ActivationCode.redeemed_count > 0)
            .order_by(ActivationCode.used_count.desc(), ActivationCode.redeemed_count.desc())
            .limit(count)
        )
    )


@dataclass(frozen=True)
class Conversion:
    signups: int
    waiting: int
    merchants: int

    @property
    def percent(self) -> int:
        return round(100 * self.merchants / self.signups) if self.signups else 0


def conversion() -> Conversion:
    """Across all codes: sign-ups that a code let in, and what became of them."""
    return Conversion(*totals.kept())
