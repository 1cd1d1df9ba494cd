"""What cashing out adds to the site."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vouchers.cashout import (
    holder_views,
    invariants,
    office_views,
    paying,
    privacy,
    watching,
)

PART = Feature(
    blueprints=[holder_views.blueprint, office_views.staff, office_views.vendor],
    menu=[
        MenuEntry("staff", "Payouts", "payouts.index", group="Vouchers", order=70),
        MenuEntry("vendor", "Payouts", "vendor_payouts.index", group="Vouchers", order=70),
    ],
    attention=[watching.attention],
    metrics=[watching.metrics],
    on_start=[paying.find_paypal],
    invariants=[
        invariants.every_redeemed_cash_voucher_has_a_payout,
        invariants.every_payout_matches_its_voucher,
        invariants.every_payout_has_its_money_where_it_says,
        invariants.every_payout_under_way_is_followed,
    ],
    export_person=[privacy.export_payouts],
    erase_person=[privacy.erase_payouts],
)
