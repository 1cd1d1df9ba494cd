"""What vouchers adds to the site."""

from functools import cache

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.core.webhooks.receivers import refuse_private_url
from voucher_app.vouchers import (
    attention,
    finders,
    hooks,
    invariants,
    metrics,
    personal_data,
    wording,
)
from voucher_app.vouchers.cashout import paying
from voucher_app.vouchers.issuing import preparing, stocking
from voucher_app.vouchers.notifications import announcements, delivering
from voucher_app.vouchers.sending import messages, recipients
from voucher_app.vouchers.till import scanning

_FOR_ISSUERS = (
    ("Redemptions", "vouchers.dashboard"),
    ("Voucher batches", "batches.index"),
    ("Issued vouchers", "vouchers.index"),
    ("Wallets", "wallets.index"),
)


def _connect() -> None:
    stocking.connect()
    hooks.batch_ready.connect(announcements.batch_ready)
    hooks.voucher_redeemed.connect(announcements.redeemed_at_till)
    hooks.redemption_reversed.connect(announcements.reversed_at_till)
    hooks.webhook_named.connect(refuse_private_url)


@cache
def _while_on() -> Feature:
    from voucher_app.vouchers.api import login as login_api
    from voucher_app.vouchers.api import redemptions as redemptions_api
    from voucher_app.vouchers.api import sending as batches_api
    from voucher_app.vouchers.api import till as till_api
    from voucher_app.vouchers.views import (
        batches,
        cashout,
        notifications,
        payouts,
        redemptions,
        sending,
        till,
        voucher_page,
        vouchers,
        wallets,
    )

    return Feature(
        blueprints=[
            till.blueprint,
            batches.blueprint,
            vouchers.blueprint,
            sending.blueprint,
            voucher_page.blueprint,
            redemptions.blueprint,
            wallets.blueprint,
            cashout.blueprint,
            payouts.staff,
            payouts.vendor,
            notifications.staff,
            notifications.vendor,
        ],
        apis=[till_api.api, redemptions_api.api, batches_api.api, login_api.api],
        menu=[
            MenuEntry("vendor", "Till", "till.till", "Vouchers", order=10),
            *(
                MenuEntry(area, label, endpoint, "Vouchers", order)
                for order, (label, endpoint) in enumerate(_FOR_ISSUERS, start=11)
                for area in ("staff", "vendor")
            ),
            MenuEntry("vendor", "Undoing mistakes", "redemptions.undoing", "Vouchers", order=85),
            MenuEntry("staff", "Payouts", "payouts.index", "Vouchers", order=70),
            MenuEntry("vendor", "Payouts", "vendor_payouts.index", "Vouchers", order=70),
            MenuEntry("staff", "Notifications", "deliveries.index", "Vouchers", order=80),
            MenuEntry("vendor", "Notifications", "vendor_deliveries.index", "Vouchers", order=80),
            MenuEntry("staff", "Issuing limits", "wallets.edit_limits", "Vouchers", order=90),
        ],
        attention=[attention.needing_attention, attention.attention],
        metrics=[metrics.metrics, metrics.payout_metrics],
        on_start=[paying.find_paypal, delivering.find_twilio],
        finders=finders.ALL,
    )


FEATURE = Feature(
    while_on=_while_on,
    declaring=[preparing, messages, scanning],
    connect=[_connect],
    invariants=[
        *invariants.INVARIANTS,
        recipients.every_sent_voucher_has_its_recipient,
        invariants.every_redeemed_cash_voucher_has_a_payout,
        invariants.every_payout_matches_its_voucher,
        invariants.every_payout_has_its_money_where_it_says,
        invariants.every_payout_under_way_is_followed,
    ],
    wording=wording.WORDING,
    export_person=[
        personal_data.export_payouts,
        personal_data.export_deliveries,
        recipients.export_person,
    ],
    erase_person=[
        personal_data.erase_payouts,
        personal_data.erase_deliveries,
        recipients.erase_person,
    ],
)
