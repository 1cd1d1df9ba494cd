"""Settings for SMS and webhooks. None has a default that reaches another machine."""

from voucher_app.core.config import Setting, text, url
from voucher_app.core.settings import networks

# https://api.twilio.com for the real service. Texts go out only when all four are set.
TWILIO_URL = Setting("TWILIO_URL", url)
TWILIO_ACCOUNT_SID = Setting("TWILIO_ACCOUNT_SID", text)
TWILIO_AUTH_TOKEN = Setting("TWILIO_AUTH_TOKEN", text)
# The sending number, or a Messaging Service's SID.
TWILIO_FROM = Setting("TWILIO_FROM", text)
TWILIO = (TWILIO_URL, TWILIO_ACCOUNT_SID, TWILIO_AUTH_TOKEN, TWILIO_FROM)

# Private networks that webhooks may go to all the same, such as 10.1.0.0/16.
WEBHOOK_ALLOWED_NETWORKS = Setting("WEBHOOK_ALLOWED_NETWORKS", networks, default=networks(""))
