"""What the API tells of codes, applications, plans and merchants."""

from marshmallow import Schema, fields, validate

from voucher_app.merchants.activation.models import Decision, Outcome, Status
from voucher_app.merchants.inputs.schemas import LimitsSchema


class EntitlementsSchema(LimitsSchema):
    name = fields.String(required=True)
    modules = fields.List(fields.String(), required=True)
    premium_features = fields.List(fields.String(), required=True)


class PlanSchema(EntitlementsSchema):
    key = fields.String(required=True)


class MerchantSchema(EntitlementsSchema):
    id = fields.Integer(required=True)
    plan_id = fields.String(required=True)


class ActivationCodeSchema(LimitsSchema):
    id = fields.Integer(required=True)
    code = fields.String(required=True)
    signup_url = fields.String(metadata={"description": "The form, with this code filled in."})
    status = fields.Enum(Status, by_value=True, required=True)
    name = fields.String(allow_none=True)
    description = fields.String(allow_none=True)
    notes = fields.String(allow_none=True)
    plan_id = fields.String(allow_none=True)
    granted_modules = fields.List(fields.String(), allow_none=True)
    granted_premium_features = fields.List(fields.String(), allow_none=True)
    max_uses = fields.Integer(allow_none=True)
    used_count = fields.Integer(required=True)
    held_count = fields.Integer(metadata={"description": "Uses that pending applications hold."})
    starts_at = fields.DateTime(allow_none=True)
    expires_at = fields.DateTime(allow_none=True)
    is_active = fields.Boolean(required=True)
    extra = fields.Dict(data_key="metadata", allow_none=True)
    created_at = fields.DateTime(required=True)
    created_by = fields.Integer(allow_none=True)
    revoked_at = fields.DateTime(allow_none=True)
    revoked_by = fields.Integer(allow_none=True)
    first_used_at = fields.DateTime(allow_none=True)
    first_signup_id = fields.Integer(allow_none=True)
    first_merchant_id = fields.Integer(allow_none=True)
    last_used_at = fields.DateTime(allow_none=True)


class UsageSchema(Schema):
    id = fields.Integer(required=True)
    outcome = fields.String(required=True, validate=validate.OneOf([*map(str, Outcome)]))
    reason = fields.String(required=True)
    email = fields.String(metadata={"description": "Empty once the person has been erased."})
    activation_code_id = fields.Integer(allow_none=True)
    signup_id = fields.Integer(required=True)
    merchant_id = fields.Integer(allow_none=True)
    created_at = fields.DateTime(required=True)

    # The same facts, as clients of earlier systems name them.
    status = fields.String(attribute="outcome", dump_only=True)
    used_by_email = fields.String(attribute="email", dump_only=True)
    failure_reason = fields.String(allow_none=True, dump_only=True)
    used_at = fields.DateTime(attribute="created_at", dump_only=True)
    company_id = fields.Integer(attribute="merchant_id", allow_none=True, dump_only=True)


class UsageSummarySchema(Schema):
    redeemed = fields.Integer(required=True)
    promoted = fields.Integer(required=True)
    failed = fields.Integer(required=True)


class SignupSchema(Schema):
    id = fields.Integer(required=True)
    status = fields.Enum(Decision, by_value=True, required=True)
    company_name = fields.String(required=True)
    contact_name = fields.String(required=True)
    email = fields.String(required=True)
    activation_code_id = fields.Integer(required=True, allow_none=True)
    dropped_code_id = fields.Integer(
        allow_none=True, metadata={"description": "The code it held until that was revoked."}
    )
    refused_code = fields.String(
        allow_none=True, metadata={"description": "What was typed, while it is pending."}
    )
    merchant_id = fields.Integer(allow_none=True)
    created_at = fields.DateTime(required=True)
    decided_at = fields.DateTime(allow_none=True)


class ReceiptSchema(Schema):
    status = fields.String(required=True, metadata={"example": "received"})
    message_en = fields.String(required=True)
    message_ar = fields.String(required=True)
