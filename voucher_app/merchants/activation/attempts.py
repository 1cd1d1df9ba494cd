"""What the public form and the public API share: one limit on attempts, and one answer."""

from voucher_app.core.web.language import Phrase
from voucher_app.core.web.throttle import Throttle

ATTEMPTS = Throttle("signup", "10/minute")
RECEIVED = Phrase(
    "Application received. We will write to you once it is approved.",
    "تم استلام طلبك. سنراسلك عبر البريد الإلكتروني عند الموافقة عليه.",
)
