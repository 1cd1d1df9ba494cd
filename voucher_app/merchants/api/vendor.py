from typing import Any

from voucher_app.core.storage.database import get
from voucher_app.merchants.access import current_member, member_only
from voucher_app.merchants.api import envelope
from voucher_app.merchants.api.replies import MerchantSchema
from voucher_app.merchants.models import Merchant

api = envelope.api_blueprint(
    "entitlements_api", "/api/v1/vendor/entitlements", "What the calling merchant may use."
)


@api.get("")
@member_only
@envelope.refuses(api, 401, 403)
@api.response(200, envelope.reply("EntitlementsReply", MerchantSchema))
def entitlements() -> dict[str, Any]:
    """The merchant's plan, modules, premium features and limits. A null limit is no limit"""
    return {"data": get(Merchant, current_member().merchant_id)}
