"""Plans: what a merchant is granted unless an activation code says otherwise."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import select

from voucher_app.core.refusals import NotFound
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock_name, transaction
from voucher_app.merchants.models import LIMITS, TRIAL_PLAN, Plan
from voucher_app.merchants.refusals import Invalid
from voucher_app.merchants.settings import MODULES

MOST_PLANS = 100


def all_plans() -> list[Plan]:
    saved = {plan.key: plan for plan in db.session.scalars(select(Plan).order_by(Plan.name))}
    return list(({TRIAL_PLAN: _unedited_trial()} | saved).values())


def names() -> dict[str, str]:
    return {plan.key: plan.name for plan in all_plans()}


def get_plan(key: str) -> Plan:
    try:
        return chosen_plan(key)
    except Invalid:
        raise NotFound("There is no such plan.") from None


def chosen_plan(key: str | None) -> Plan:
    """The plan that a `plan_id` field names.

    No key means the trial, which exists whether or not an admin has ever saved it.
    """
    key = key or TRIAL_PLAN
    plans = {plan.key: plan for plan in all_plans()}
    if key not in plans:
        raise Invalid.at("plan_id", f"There is no such plan. Choose from: {', '.join(plans)}.")
    return plans[key]


def _unedited_trial() -> Plan:
    return Plan(
        key=TRIAL_PLAN, name="Unlimited trial", modules=list(MODULES.value), premium_features=[]
    )


def entitlements_of(plan: Plan) -> dict[str, Any]:
    """The values of a merchant that is granted this plan as it stands."""
    return {
        "plan_id": plan.key,
        "modules": list(plan.modules),
        "premium_features": list(plan.premium_features),
        **{limit: getattr(plan, limit) for limit in LIMITS},
    }


def check_modules(field: str, modules: Iterable[str] | None) -> None:
    if set(modules or ()) - set(MODULES.value):
        raise Invalid.at(field, f"Unknown module. Choose from: {', '.join(MODULES.value)}.")


def add_plan(values: Mapping[str, Any], actor: audit.Actor) -> Plan:
    check_modules("modules", values.get("modules"))
    with transaction():
        lock_name("plans")
        keys = [plan.key for plan in all_plans()]
        if values["key"] in keys:
            raise Invalid.at("key", "Another plan has this key.")
        if len(keys) >= MOST_PLANS:
            raise Invalid.at("key", f"A site can have at most {MOST_PLANS} plans.")
        plan = Plan(**values)
        db.session.add(plan)
        db.session.flush()
        audit.record(actor, "plan.added", plan, **entitlements_of(plan))
    return plan


def change_plan(key: str, changes: Mapping[str, Any], actor: audit.Actor) -> Plan:
    check_modules("modules", changes.get("modules"))
    with transaction():
        lock_name("plans")
        plan = get_plan(key)
        for name, value in changes.items():
            setattr(plan, name, value)
        db.session.add(plan)
        db.session.flush()
        audit.record(actor, "plan.changed", plan, **entitlements_of(plan))
    return plan
