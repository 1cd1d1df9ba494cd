"""What notifications add to the site."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vouchers import events
from voucher_app.vouchers.notifications import announcements, delivering, privacy, receivers, views


def _connect() -> None:
    events.batch_ready.connect(announcements.batch_ready)
    events.voucher_redeemed.connect(announcements.redeemed_at_till)
    events.webhook_named.connect(receivers.refuse_private_url)


PART = Feature(
    blueprints=[views.staff, views.vendor],
    menu=[
        MenuEntry("staff", "Notifications", "deliveries.index", group="Vouchers", order=80),
        MenuEntry("vendor", "Notifications", "vendor_deliveries.index", group="Vouchers", order=80),
    ],
    on_start=[delivering.find_twilio],
    connect=[_connect],
    export_person=[privacy.export_deliveries],
    erase_person=[privacy.erase_deliveries],
)
