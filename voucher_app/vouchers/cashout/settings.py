"""Settings for cashing out. None has a default that reaches another machine."""

import phonenumbers

from voucher_app.core.config import Setting, text, url


def _region(given: str) -> str:
    if given.upper() not in phonenumbers.SUPPORTED_REGIONS:
        raise ValueError("expected a country's two letters, such as US")
    return given.upper()


# https://api-m.paypal.com for the real service. Without these three, staff pay by hand.
PAYPAL_URL = Setting("PAYPAL_URL", url)
PAYPAL_CLIENT_ID = Setting("PAYPAL_CLIENT_ID", text)
PAYPAL_SECRET = Setting("PAYPAL_SECRET", text)
PAYPAL = (PAYPAL_URL, PAYPAL_CLIENT_ID, PAYPAL_SECRET)

# The country of a mobile number that a holder types without a country code.
PHONE_REGION = Setting("PHONE_REGION", _region, default="US")
