"""What uploads add to vending."""

from voucher_app.core.features import Feature
from voucher_app.vending.commands import codes_group
from voucher_app.vending.uploads import commands

codes_group.add_command(commands.import_codes)

PART = Feature()
