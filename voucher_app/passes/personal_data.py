"""One person's data, exported or erased. The counts and balances stay whole."""

from typing import Any

from sqlalchemy import ColumnElement, select, update

from voucher_app.core import clock
from voucher_app.core.features import Person
from voucher_app.core.personal_data import fields_of_each
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import Model, db
from voucher_app.passes.bundles import granting, holders, locks
from voucher_app.passes.bundles.models import Holding, PaidUnit
from voucher_app.passes.campaigns.models import Reward
from voucher_app.passes.invitations import listing, lookup, revoking
from voucher_app.passes.invitations.models import Pass, Redemption
from voucher_app.passes.tokens.models import Use

_OF_A_PASS = "id type_id bundle_id created_at valid_from valid_until uses revoked_at notes"


def export(person: Person) -> dict[str, Any]:
    found = {"passes_for_them": _rows(Pass, _locked_to(person), _OF_A_PASS)}
    if (them := person.user_id) is None:
        return found
    return found | {
        "bundles": _rows(
            Holding,
            Holding.user_id == them,
            "bundle_id started_at held_until allowance allowance_left rewards_left",
        ),
        "passes_redeemed": _rows(Redemption, Redemption.user_id == them, "pass_id redeemed_at"),
        "passes_issued": _rows(Pass, Pass.referrer_id == them, _OF_A_PASS),
        "token_uses": _rows(Use, Use.user_id == them, "activity_id cost used_at refunded_at"),
        "rewards": _rows(Reward, Reward.referrer_id == them, "milestone tokens paid_at"),
        "subscriptions": _rows(PaidUnit, PaidUnit.user_id == them, "serno order_serno seen_at"),
    }


def _rows(model: type[Model], which: ColumnElement[bool], names: str) -> list[dict[str, Any]]:
    query = select(model).where(which).order_by(model.__table__.c.id)
    return fields_of_each(db.session.scalars(query), names)


def _locked_to(person: Person) -> ColumnElement[bool]:
    return Pass.email_digest.in_(lookup.locks_of(person.emails))


def erase(person: Person) -> None:
    theirs = _locked_to(person)
    if them := person.user_id:
        locks.lock_people(them)
        for holding in holders.held_by(them, clock.now()):
            granting.end(holding)
        theirs |= Pass.referrer_id == them
        # The notes of a pass for one person tend to name them.
        redeemed = Pass.id.in_(select(Redemption.pass_id).filter_by(user_id=them))
        db.session.execute(update(Pass).where(redeemed, Pass.max_uses == 1).values(notes=None))
    revoking.mark_revoked(audit.SYSTEM, theirs & listing.UNUSED, "Its person was erased.")
    blank = update(Pass).where(theirs).values(notes=None, email_digest=None, email_key_version=None)
    db.session.execute(blank)
