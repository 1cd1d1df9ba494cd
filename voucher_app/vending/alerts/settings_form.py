"""The settings that admins edit: a field for each, and the preference that it sets."""

from email.utils import getaddresses
from typing import Any

from wtforms import (
    Field,
    IntegerField,
    RadioField,
    SelectChoice,
    StringField,
    TextAreaField,
    ValidationError,
)
from wtforms.validators import InputRequired, Length

from voucher_app.core import mail
from voucher_app.core.addresses import find_address
from voucher_app.core.forms import Form
from voucher_app.core.preferences import Preference
from voucher_app.vending import preferences as vending
from voucher_app.vending.alerts import preferences as alerts
from voucher_app.vending.uploads.preferences import DAY_FIRST

MOST_LINES = 50
LONGEST_LINE = 254

PREFERENCES: dict[str, Preference[Any]] = {
    "recipients": vending.URGENT_RECIPIENTS,
    "sender": mail.SENDER,
    "check_hours": alerts.CHECK_HOURS,
    "repeat_hours": alerts.REPEAT_HOURS,
    "expiry_days": alerts.EXPIRY_DAYS,
    "default_threshold": vending.DEFAULT_THRESHOLD,
    "mail_carries_codes": vending.MAIL_CARRIES_CODES,
    "void_statuses": vending.VOID_STATUSES,
    "empty_history_messages": vending.EMPTY_HISTORY_MESSAGES,
    "day_first": DAY_FIRST,
}


class LinesField(TextAreaField):
    """A list, typed one entry a line."""

    data: Any

    def process_formdata(self, valuelist: list[Any]) -> None:
        if valuelist:
            self.data = list(dict.fromkeys(filter(None, map(str.strip, valuelist[0].splitlines()))))

    def pre_validate(self, form: Any) -> None:
        if len(self.data) > MOST_LINES or any(len(line) > LONGEST_LINE for line in self.data):
            raise ValidationError(f"Give at most {MOST_LINES} lines of {LONGEST_LINE} characters.")

    def _value(self) -> str:
        return "\n".join(self.data)


def _whole_number(label: str, least: int, most: int, description: str) -> IntegerField:
    def within(_form: Any, field: Field) -> None:
        if field.data is not None and not least <= field.data <= most:
            raise ValidationError(f"Give a whole number from {least} to {most:,}.")

    return IntegerField(
        label,
        [InputRequired(), within],
        description=description,
        render_kw={"min": least, "max": most},
    )


def _either(label: str, yes: str, no: str, description: str = "") -> RadioField:
    return RadioField(
        label,
        choices=[SelectChoice("yes", yes), SelectChoice("no", no)],
        coerce=lambda answer: answer in (True, "yes"),
        description=description,
    )


class SettingsForm(Form):
    recipients = LinesField(
        "Recipients",
        description="One address a line, for stock alerts and the urgent mail that a pool ran "
        "out. Empty means all admins.",
    )
    sender = StringField("Sender", [Length(max=LONGEST_LINE)])
    check_hours = _whole_number("Check every (hours)", 1, 168, "How often the stock is counted.")
    repeat_hours = _whole_number(
        "Repeat after (hours)", 1, 720, "A count that falls further is reported at the next check."
    )
    expiry_days = _whole_number("Warn of expiry (days ahead)", 0, 365, "0 turns this warning off.")
    default_threshold = _whole_number(
        "Default low-stock threshold", 0, 1_000_000, "For new products. Each has its own."
    )
    mail_carries_codes = _either(
        "Buyers' mails carry", "The codes themselves", "Only a link to the buyer's page"
    )
    void_statuses = LinesField(
        "Void order statuses",
        description="One a line, such as CANCELLED. An order with any other status counts.",
    )
    empty_history_messages = LinesField(
        "Messages that mean “no purchases”",
        description="One a line. AA answers FAILURE both for an error and for a buyer with no "
        "orders; a message that contains one of these is the second kind.",
    )
    day_first = _either(
        "In an upload, 04/03/2037 is",
        "4 March: day first",
        "April 3: month first",
        "Only where no date in the column proves the order.",
    )

    def validate_recipients(self, field: Field) -> None:
        if wrong := [line for line in field.data if not find_address(line)]:
            raise ValidationError(f"“{wrong[0][:80]}” is not one e-mail address.")
        field.data = list(dict.fromkeys(map(find_address, field.data)))

    def validate_sender(self, field: Field) -> None:
        typed = field.data
        found = [find_address(address) for _, address in getaddresses([typed])]
        if typed and not (typed.isprintable() and len(found) == 1 and found[0]):
            raise ValidationError(
                "Write one address, or a name and address: Exams <a@example.org>."
            )

    def values(self) -> dict[Preference[Any], Any]:
        return {preference: self[name].data for name, preference in PREFERENCES.items()}


def saved_values() -> dict[str, Any]:
    return {name: preference.get() for name, preference in PREFERENCES.items()}
