"""What alerts and the settings page add to vending."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vending import hooks
from voucher_app.vending.alerts import alerting, commands, views


def _connect() -> None:
    hooks.restocked.connect(alerting.on_restock)


PART = Feature(
    blueprints=[views.blueprint],
    commands=[commands.alerts_group],
    menu=[MenuEntry("staff", "Settings", "settings.edit", "Site", order=10)],
    connect=[_connect],
)
