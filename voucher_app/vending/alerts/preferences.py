"""What admins choose in the browser about alerts."""

from voucher_app.core.preferences import Preference

CHECK_HOURS = Preference("vending.alert_check_hours", 6)

# How long before a product whose count has not fallen is reported again.
REPEAT_HOURS = Preference("vending.alert_repeat_hours", 24)

# How far ahead to warn of codes that will expire. 0 turns that warning off.
EXPIRY_DAYS = Preference("vending.alert_expiry_days", 30)
