from voucher_app.core.settings.config import Setting, number

# Admins are mailed at this many refused passes within two hours, if that is also unusual.
ALERT_REFUSALS = Setting("PASS_ALERT_REFUSALS", number, 20)
# The same, for people who spent their last token.
ALERT_EXHAUSTED = Setting("PASS_ALERT_EXHAUSTED", number, 10)
# Admins are mailed when one ambassador issues this many campaign passes in seven days.
ALERT_ISSUED = Setting("PASS_ALERT_ISSUED", number, 15)
# Admins are mailed when one member of staff creates this many passes in seven days.
ALERT_CREATED = Setting("PASS_ALERT_CREATED", number, 1000)
