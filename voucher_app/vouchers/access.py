"""Who may issue: the site's staff for any merchant, and a merchant's admin for that merchant."""

from typing import TypeVar

from voucher_app.core.refusals import Forbidden, NotFound
from voucher_app.core.storage.database import find, get
from voucher_app.core.web.rules import Rule
from voucher_app.merchants.access import acts_as_staff, current_member, vendor_admin_only
from voucher_app.merchants.models import Merchant
from voucher_app.vouchers.models import Batch, Voucher, Wallet

Owned = TypeVar("Owned", Batch, Voucher, Wallet)

issuers_only = Rule(
    "staff or a merchant's admin", lambda: acts_as_staff() or vendor_admin_only.check()
)


def own_merchant_id() -> int | None:
    """None for staff, who work for every merchant."""
    return None if acts_as_staff() else current_member().merchant_id


def acting_for(merchant_id: int | None) -> Merchant | None:
    """The caller's merchant, or for staff the one that they named, if any."""
    own = own_merchant_id()
    if own and merchant_id not in (None, own):
        raise Forbidden("You can act only for your own merchant.")
    chosen = own or merchant_id
    return None if chosen is None else get(Merchant, chosen)


def get_own(model: type[Owned], row_id: int) -> Owned:
    row = find(model, row_id)
    if row is None or own_merchant_id() not in (None, row.merchant_id):
        raise NotFound(f"There is no such {model.__name__.lower()}.")
    return row
