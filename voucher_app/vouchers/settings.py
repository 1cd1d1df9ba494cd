from voucher_app.core.config import Setting
from voucher_app.core.throttle import rate

# How many calls one device may make to the merchant's API.
API_RATE_LIMIT = Setting("API_RATE_LIMIT", rate, default=rate("1200/minute"))
