"""What accounts adds to the site."""

from voucher_app.accounts import commands
from voucher_app.core.features import Feature

FEATURE = Feature(commands=[commands.users, commands.api_keys])
