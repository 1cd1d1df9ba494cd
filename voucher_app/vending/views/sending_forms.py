"""The forms with which a buyer sends codes on."""

from wtforms import EmailField, RadioField, SelectChoice, StringField, TextAreaField
from wtforms.validators import InputRequired, Length

from voucher_app.core.web.forms import Form, email_address
from voucher_app.vending.orders.buyers import LONGEST_NAME
from voucher_app.vending.sendings.sending import LONGEST_NOTE


def way_field(default: str) -> RadioField:
    return RadioField(
        "What the mail holds",
        choices=[
            SelectChoice("link", "A private link. You can take it back until they open it."),
            SelectChoice("code", "The code itself. It cannot be taken back."),
        ],
        default=default,
    )


def note_field() -> TextAreaField:
    return TextAreaField(
        "A note from you (optional)", [Length(max=LONGEST_NOTE)], render_kw={"rows": 3}
    )


class SendOneForm(Form):
    email = EmailField("Your colleague’s e-mail address", [InputRequired(), email_address])
    name = StringField("Their name (optional)", [Length(max=LONGEST_NAME)])
    way = way_field("code")
    note = note_field()

    @property
    def by_link(self) -> bool:
        return bool(self.way.data == "link")
