from typing import Any

from marshmallow import fields

from voucher_app.accounts.access import admin_only, current_actor
from voucher_app.core.storage.database import get
from voucher_app.merchants.activation import creating, editing, listing
from voucher_app.merchants.activation.models import ActivationCode, Status
from voucher_app.merchants.api import envelope
from voucher_app.merchants.api.envelope import refuses
from voucher_app.merchants.api.replies import ActivationCodeSchema, UsageSchema, UsageSummarySchema
from voucher_app.merchants.inputs.schemas import CodeTermsSchema, ReasonSchema
from voucher_app.merchants.inputs.values import Text

api = envelope.api_blueprint(
    "activation_codes_api", "/api/v1/platform/activation-codes", "Activation codes. Admins only."
)
envelope.cover_platform(api)


class CodeFilterSchema(envelope.PagingSchema):
    status = fields.Enum(Status, by_value=True)
    plan_id = Text(64, allow_none=True)
    is_active = fields.Boolean()
    search = Text(allow_none=True, metadata={"description": "A whole code, or part of a name."})


OneCode = envelope.reply("ActivationCodeReply", ActivationCodeSchema)
ManyCodes = envelope.paged_reply("ActivationCodePage", ActivationCodeSchema)
ChangedCode = envelope.reply(
    "ActivationCodeChange",
    ActivationCodeSchema,
    ignored_fields=fields.List(fields.String(), required=True),
)
Usages = envelope.reply(
    "UsageReply", UsageSchema(many=True), summary=fields.Nested(UsageSummarySchema, required=True)
)


@api.get("")
@admin_only
@refuses(api, 401, 403)
@api.arguments(CodeFilterSchema, location="query", as_kwargs=True)
@api.response(200, ManyCodes)
def list_codes(page: int, per_page: int, **filters: Any) -> dict[str, Any]:
    """List activation codes, newest first"""
    return envelope.one_page(listing.codes(**filters), page, per_page)


@api.post("")
@admin_only
@refuses(api, 400, 401, 403, 413)
@api.arguments(CodeTermsSchema)
@api.response(201, OneCode)
def create(draft: dict[str, Any]) -> dict[str, Any]:
    """Create an activation code"""
    return {"data": creating.create_code(draft, current_actor())}


@api.get("/<int:code_id>")
@admin_only
@refuses(api, 401, 403, 404)
@api.response(200, OneCode)
def show(code_id: int) -> dict[str, Any]:
    """Read an activation code"""
    return {"data": get(ActivationCode, code_id)}


@api.patch("/<int:code_id>")
@admin_only
@refuses(api, 400, 401, 403, 404, 413)
@api.arguments(CodeTermsSchema)
@api.response(200, ChangedCode)
def change(changes: dict[str, Any], code_id: int) -> dict[str, Any]:
    """Change an activation code

    Once a sign-up holds the code or has used it, its plan, modules and features stay as they are.
    """
    code, ignored = editing.change_code(code_id, changes, current_actor())
    return {"data": code, "ignored_fields": ignored}


@api.post("/<int:code_id>/deactivate")
@admin_only
@refuses(api, 400, 401, 403, 404)
@api.response(200, OneCode)
def deactivate(code_id: int) -> dict[str, Any]:
    """Pause an activation code"""
    return {"data": editing.deactivate(code_id, current_actor())}


@api.post("/<int:code_id>/reactivate")
@admin_only
@refuses(api, 400, 401, 403, 404)
@api.response(200, OneCode)
def reactivate(code_id: int) -> dict[str, Any]:
    """Resume a paused activation code"""
    return {"data": editing.reactivate(code_id, current_actor())}


@api.post("/<int:code_id>/revoke")
@admin_only
@refuses(api, 400, 401, 403, 404, 413)
@api.arguments(ReasonSchema, required=False)
@api.response(200, OneCode)
def revoke(body: dict[str, Any], code_id: int) -> dict[str, Any]:
    """Revoke an activation code for good, and drop it from pending applications"""
    return {"data": editing.revoke(code_id, current_actor(), body.get("reason"))}


@api.get("/<int:code_id>/usages")
@admin_only
@refuses(api, 401, 403, 404)
@api.response(200, Usages)
def usages(code_id: int) -> dict[str, Any]:
    """The last 200 attempts with a code, and counts of all of them"""
    code = get(ActivationCode, code_id)
    return {"data": listing.usages(code.id), "summary": listing.summary(code)}
