"""What vouchers adds to the site."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vouchers import commands, invariants, stocking
from voucher_app.vouchers.api import batches as batches_api
from voucher_app.vouchers.api import login as login_api
from voucher_app.vouchers.api import till as till_api
from voucher_app.vouchers.cashout import part as cashout
from voucher_app.vouchers.issuing import alerts
from voucher_app.vouchers.notifications import part as notifications
from voucher_app.vouchers.views import batches, till, vouchers, wallets

_FOR_ISSUERS = (
    ("Redemptions", "vouchers.dashboard"),
    ("Voucher batches", "batches.index"),
    ("Issued vouchers", "vouchers.index"),
    ("Wallets", "wallets.index"),
)

FEATURE = Feature(
    blueprints=[till.blueprint, batches.blueprint, vouchers.blueprint, wallets.blueprint],
    apis=[till_api.api, batches_api.api, login_api.api],
    commands=[commands.vouchers, commands.wallet],
    menu=[
        MenuEntry("vendor", "Till", "till.till", "Vouchers", order=10),
        *(
            MenuEntry(area, label, endpoint, "Vouchers", order)
            for order, (label, endpoint) in enumerate(_FOR_ISSUERS, start=11)
            for area in ("staff", "vendor")
        ),
        MenuEntry("staff", "Issuing limits", "wallets.edit_limits", "Vouchers", order=90),
    ],
    attention=[alerts.needing_attention],
    metrics=[invariants.metrics],
    connect=[stocking.connect],
    invariants=invariants.INVARIANTS,
    parts=[cashout.PART, notifications.PART],
)
