"""What admins choose in the browser about uploads."""

from voucher_app.core.preferences import Preference

# How 04/03/2037 is read when no date in its column proves the order.
DAY_FIRST = Preference("vending.day_first", False)
