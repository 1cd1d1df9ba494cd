"""What may be sent in. The API, the pages, the commands and the import all load these."""

from marshmallow import EXCLUDE, Schema, fields

from voucher_app.core.storage.audit import LONGEST_REASON
from voucher_app.core.storage.columns import LARGEST_ID
from voucher_app.merchants.activation import spelling
from voucher_app.merchants.activation.creating import MOST_AT_ONCE
from voucher_app.merchants.activation.models import Status
from voucher_app.merchants.inputs import values
from voucher_app.merchants.inputs.values import Address, Count, Keys, Moment, Phone, Text
from voucher_app.merchants.models import Role

LONGEST_NOTE = 2000


class LimitsSchema(Schema):
    branch_limit = Count(0, allow_none=True)
    # The owner is a user too.
    user_limit = Count(1, allow_none=True)
    device_limit = Count(0, allow_none=True)


class EntitlementChangesSchema(LimitsSchema):
    name = Text()
    modules = Keys()
    premium_features = Keys()


class NewPlanSchema(EntitlementChangesSchema):
    key = Text(64, required=True, validate=[values.KEY])
    name = Text(required=True)


class CodeTermsSchema(LimitsSchema):
    """Null grants and limits stand for the plan's, and a null plan for `trial_unlimited`."""

    code = Text(
        spelling.LONGEST,
        allow_none=True,
        validate=[values.typed_code],
        metadata={"description": "Generated when absent. It cannot be changed afterwards."},
    )
    name = Text(allow_none=True)
    description = Text(LONGEST_NOTE, prose=True, allow_none=True)
    notes = Text(LONGEST_NOTE, prose=True, allow_none=True)
    plan_id = Text(64, allow_none=True)
    granted_modules = Keys(allow_none=True)
    granted_premium_features = Keys(allow_none=True)
    max_uses = Count(1, allow_none=True, metadata={"description": "1 at first; null is no limit."})
    starts_at = Moment(allow_none=True)
    expires_at = Moment(ends=True, allow_none=True)
    is_active = fields.Boolean()
    extra = fields.Dict(
        data_key="metadata",
        allow_none=True,
        validate=values.small_enough,
        error_messages={"invalid": 'Use a JSON object, such as {{"stand": "B12"}}.'},
    )


class ImportedCodeSchema(CodeTermsSchema):
    """A row of a file also says what became of the code."""

    status = fields.Enum(Status, by_value=True)
    used_count = Count(0)
    held_count = Count(0)


class ManyCodesSchema(CodeTermsSchema):
    class Meta:
        exclude = ("code",)

    count = Count(1, MOST_AT_ONCE, required=True)


class ApplicationSchema(Schema):
    class Meta:
        unknown = EXCLUDE

    company_name = Text(required=True)
    contact_name = Text(required=True)
    email = Address(required=True)
    # Not checked here: a bad code must get the same answer as a good one.
    activation_code = fields.String(allow_none=True)


class PromotionSchema(Schema):
    plan_id = Text(
        64, allow_none=True, metadata={"description": "Counts only if no code was accepted."}
    )


class AttachmentSchema(Schema):
    activation_code = Text(required=True)


class ReasonSchema(Schema):
    reason = Text(LONGEST_REASON, prose=True, allow_none=True)


class NameSchema(Schema):
    name = Text(required=True)


class NewMerchantSchema(NameSchema):
    plan_id = Text(64, allow_none=True)


class PersonSchema(Schema):
    name = Text(required=True)
    email = Address(required=True)
    phone = Phone(30, allow_none=True)
    role = fields.Enum(Role, required=True)
    branch_id = Count(1, LARGEST_ID, allow_none=True)


class DeviceSchema(Schema):
    name = Text(100, required=True)
    user_id = Count(1, LARGEST_ID, required=True)
