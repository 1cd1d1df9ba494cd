"""Saving the settings, and trying out the mail server and AA."""

import secrets
from typing import Any

from voucher_app.aa import settings as aa
from voucher_app.aa.results import Errors, Failure, Purchases, Trouble
from voucher_app.core import audit, clock, mail, smtp
from voucher_app.core.database import release, transaction
from voucher_app.core.filters import plural
from voucher_app.core.jobs import Setback
from voucher_app.core.preferences import Preference
from voucher_app.core.refusals import Refusal
from voucher_app.core.settings import SITE_NAME
from voucher_app.vending import delivery
from voucher_app.vending.alerts import alerting
from voucher_app.vending.alerts.preferences import CHECK_HOURS
from voucher_app.vending.preferences import EMPTY_HISTORY_MESSAGES

# With no customer to ask about, an answer of "unknown customer" is as good as any.
NOBODY = "0"
UNKNOWN_CUSTOMER = 200


def save(actor: audit.Actor, values: dict[Preference[Any], Any]) -> None:
    with transaction():
        changed = [preference for preference, value in values.items() if preference.get() != value]
        for preference in changed:
            preference.set(values[preference])
        if changed:
            audit.record(actor, "settings.changed", keys=[each.key for each in changed])
        if CHECK_HOURS in changed:
            alerting.check_regularly.schedule(at=clock.now() + alerting.check_interval())


def send_test_mail() -> str:
    """Past the outbox, so that the answer is the server's own and a failed test is not retried."""
    recipients = delivery.urgent_recipients()
    if not recipients:
        raise alerting.NobodyToTell
    letter = smtp.Letter(
        sender=mail.SENDER.get(),
        recipients=recipients,
        subject=f"Test mail from {SITE_NAME.value}",
        text="Mail works. Stock alerts will reach this address.\n",
        html=None,
        name=f"test.{secrets.token_hex(8)}",
    )
    release()
    try:
        refused = smtp.transmit(letter)
    except Setback as setback:
        raise Refusal("mail_failed", f"The test mail was not sent. {setback}") from None
    if refused:
        raise Refusal("mail_refused", f"The mail server refused {', '.join(refused)}.")
    return f"The mail server accepted a test mail for {', '.join(recipients)}."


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
