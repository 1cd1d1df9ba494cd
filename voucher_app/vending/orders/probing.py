"""Trying out the connection to AA."""

from voucher_app.aa import settings as aa
from voucher_app.aa.results import Errors, Failure, Purchases, Trouble
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.database import release
from voucher_app.core.web.filters import plural
from voucher_app.vending.preferences import EMPTY_HISTORY_MESSAGES

# With no customer to ask about, an answer of "unknown customer" is as good as any.
NOBODY = "0"
UNKNOWN_CUSTOMER = 200


def try_aa(ams_id: str) -> str:
    """Ask for a customer's purchases, and keep nothing of the answer."""
    wordings = EMPTY_HISTORY_MESSAGES.get()
    release()
    match aa.client().purchases(ams_id or NOBODY):
        case Purchases(lines):
            return f"AA is connected, and lists {plural(len(lines), 'order line')} for that ID."
        case Failure() as failure if failure.says_any(wordings):
            return "AA is connected, and lists no purchases for that ID."
        case Errors(code=code) if code == UNKNOWN_CUSTOMER and not ams_id:
            return "AA is connected, and did not object to the site's credentials."
        case Failure(message):
            raise Refusal(
                "unclear_answer",
                f"AA was reached and answered FAILURE: “{message}”. If that is how it says that "
                "nothing was bought, add it to the messages that mean “no purchases”.",
            )
        case Trouble(cause):
            raise Refusal("aa_failed", f"The test failed. {cause}")
