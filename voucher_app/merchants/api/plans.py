from typing import Any

from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.merchants.api import envelope
from voucher_app.merchants.api.envelope import refuses
from voucher_app.merchants.api.replies import PlanSchema
from voucher_app.merchants.businesses import plans
from voucher_app.merchants.inputs.schemas import EntitlementChangesSchema, NewPlanSchema

api = envelope.api_blueprint("plans_api", "/api/v1/platform/plans", "Plans. Admins only.")

OnePlan = envelope.reply("PlanReply", PlanSchema)


@api.get("")
@admin_only
@refuses(api, 401, 403)
@api.response(200, envelope.reply("PlanList", PlanSchema(many=True)))
def list_plans() -> dict[str, Any]:
    """List the plans"""
    return {"data": plans.all_plans()}


@api.post("")
@admin_only
@refuses(api, 400, 401, 403, 413)
@api.arguments(NewPlanSchema)
@api.response(201, OnePlan)
def create(values: dict[str, Any]) -> dict[str, Any]:
    """Add a plan"""
    return {"data": plans.add_plan(values, current_actor())}


@api.patch("/<key>")
@admin_only
@refuses(api, 400, 401, 403, 404, 413)
@api.arguments(EntitlementChangesSchema)
@api.response(200, OnePlan)
def change(changes: dict[str, Any], key: str) -> dict[str, Any]:
    """Change a plan. Merchants keep what they were granted"""
    return {"data": plans.change_plan(key, changes, current_actor())}
