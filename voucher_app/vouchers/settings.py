"""Settings of the till, payouts and SMS. No default reaches another machine."""

from voucher_app.core.phones import is_region
from voucher_app.core.settings.config import Setting, text, url
from voucher_app.core.web.throttle import rate

# How many calls one device may make to the merchant's API.
API_RATE_LIMIT = Setting("API_RATE_LIMIT", rate, default=rate("1200/minute"))


def _region(given: str) -> str:
    if not is_region(given.upper()):
        raise ValueError("expected a country's two letters, such as US")
    return given.upper()


# https://api-m.paypal.com for the real service. Without these three, staff pay by hand.
PAYPAL_URL = Setting("PAYPAL_URL", url)
PAYPAL_CLIENT_ID = Setting("PAYPAL_CLIENT_ID", text)
PAYPAL_SECRET = Setting("PAYPAL_SECRET", text)
PAYPAL = (PAYPAL_URL, PAYPAL_CLIENT_ID, PAYPAL_SECRET)

# The country of a mobile number that a holder types without a country code.
PHONE_REGION = Setting("PHONE_REGION", _region, default="US")

# https://api.twilio.com for the real service. Texts go out only when all four are set.
TWILIO_URL = Setting("TWILIO_URL", url)
TWILIO_ACCOUNT_SID = Setting("TWILIO_ACCOUNT_SID", text)
TWILIO_AUTH_TOKEN = Setting("TWILIO_AUTH_TOKEN", text)
# The sending number, or a Messaging Service's SID.
TWILIO_FROM = Setting("TWILIO_FROM", text)
TWILIO = (TWILIO_URL, TWILIO_ACCOUNT_SID, TWILIO_AUTH_TOKEN, TWILIO_FROM)
