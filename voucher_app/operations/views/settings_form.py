"""The form of the Settings page: the site's own choices, and those of each feature that is on."""

from email.utils import getaddresses
from typing import Any

from wtforms import Field, StringField, ValidationError
from wtforms.validators import Length

from voucher_app.accounts.preferences import URGENT_RECIPIENTS
from voucher_app.core.features import installed
from voucher_app.core.mail.addresses import find_address
from voucher_app.core.mail.outgoing import SENDER
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.support import LONGEST_CONTACT, SUPPORT_CONTACT
from voucher_app.core.web.forms import Form
from voucher_app.core.web.settings_page import LONGEST_LINE, Choice, LinesField, Section


def _addresses(_form: Any, field: Field) -> None:
    if wrong := [line for line in field.data if not find_address(line)]:
        raise ValidationError(f"“{wrong[0][:80]}” is not one e-mail address.")
    field.data = list(dict.fromkeys(map(find_address, field.data)))


def _one_sender(_form: Any, field: Field) -> None:
    typed = field.data
    found = [find_address(address) for _, address in getaddresses([typed])]
    if typed and not (typed.isprintable() and len(found) == 1 and found[0]):
        raise ValidationError("Write one address, or a name and address: Exams <a@example.org>.")


def _one_line(_form: Any, field: Field) -> None:
    field.data = " ".join((field.data or "").split())


SUPPORT = Section(
    "Support",
    {
        "support_contact": Choice(
            SUPPORT_CONTACT,
            StringField(
                "Support contact",
                [_one_line, Length(max=LONGEST_CONTACT)],
                description="How people reach the office, such as “exams@example.org or "
                "555-0100, weekdays 9 to 5”. Shown on their pages and in every mail.",
            ),
        )
    },
    order=5,
)

MAIL = Section(
    "Mail",
    {
        "sender": Choice(SENDER, StringField("Sender", [Length(max=LONGEST_LINE), _one_sender])),
        "recipients": Choice(
            URGENT_RECIPIENTS,
            LinesField(
                "Alert recipients",
                [_addresses],
                description="One address a line. They hear of low stock and of buyers who wait. "
                "Empty means all admins.",
                render_kw={"rows": 3},
            ),
        ),
    },
    order=10,
)


def cards() -> dict[str, dict[str, Choice]]:
    sections = (each for feature in installed(only_on=True) for each in feature.settings)
    found: dict[str, dict[str, Choice]] = {}
    for section in sorted(sections, key=lambda section: section.order):
        if section.when():
            found.setdefault(section.title, {}).update(section.choices)
    return found


def choices() -> dict[str, Choice]:
    return {name: choice for card in cards().values() for name, choice in card.items()}


def saved_values() -> dict[str, Any]:
    return {name: choice.preference.get() for name, choice in choices().items()}


class SettingsForm(Form):
    def values(self) -> dict[Preference[Any], Any]:
        return {choice.preference: self[name].data for name, choice in choices().items()}


def settings_form() -> SettingsForm:
    """The fields depend on which features are on, so the class is made for the occasion."""
    fields = {name: choice.field for name, choice in choices().items()}
    form: SettingsForm = type("SettingsForm", (SettingsForm,), fields)(data=saved_values())
    return form
