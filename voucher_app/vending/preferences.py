"""What admins choose in the browser about dispensing."""

from voucher_app.core.preferences import Preference

# Order statuses that count as not bought, matched in any case.
VOID_STATUSES: Preference[list[str]] = Preference("vending.void_statuses", [])

# AA answers FAILURE for an empty history too. A message holding one of these means just that.
EMPTY_HISTORY_MESSAGES: Preference[list[str]] = Preference(
    "vending.empty_history_messages",
    [
        "no orders found",
        "no orders were found",
        "has no orders",
        "no purchases",
        "no purchased products",
        "no products found",
        "no records found",
    ],
)

# Off, a buyer's mail holds only a link to their page.
MAIL_CARRIES_CODES = Preference("vending.mail_carries_codes", True)

# Who hears that a pool ran out. Empty means the admins.
URGENT_RECIPIENTS: Preference[list[str]] = Preference("vending.urgent_recipients", [])

DEFAULT_THRESHOLD = Preference("vending.default_threshold", 10)
