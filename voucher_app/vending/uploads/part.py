"""What uploads add to vending."""

from voucher_app.core.features import Feature, MenuEntry
from voucher_app.vending.commands import codes_group
from voucher_app.vending.uploads import batch_views, commands, upload_views

codes_group.add_command(commands.import_codes)

PART = Feature(
    blueprints=[upload_views.blueprint, batch_views.blueprint],
    menu=[
        MenuEntry("staff", "Upload codes", "uploads.new", "Vending", order=5),
        MenuEntry("staff", "Batches", "pool_batches.index", "Vending", order=20),
    ],
)
