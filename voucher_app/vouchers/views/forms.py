"""The forms parse; the use cases check."""

import re
import secrets

from wtforms import (
    DateField,
    EmailField,
    HiddenField,
    IntegerField,
    RadioField,
    SelectField,
    StringField,
    TelField,
    TextAreaField,
    URLField,
)
from wtforms.validators import InputRequired, NumberRange, Optional

from voucher_app.accounts.access import current_user
from voucher_app.core import idempotency, sealing
from voucher_app.core.forms import Form
from voucher_app.vouchers.issuing.order import MOST_INPUTS, MOST_VOUCHERS, Order, read_metadata
from voucher_app.vouchers.listing import Filters
from voucher_app.vouchers.models import Kind
from voucher_app.vouchers.money import PLACES

_CURRENCIES = [(currency, currency) for currency in sorted(PLACES)]
_A_LIMIT = (InputRequired(), NumberRange(1, 10**12))


class _OnceForm(Form):
    """Sent twice, by a double click or a reload, it still acts once."""

    once = HiddenField(default=secrets.token_urlsafe)

    def attempt(self) -> idempotency.Attempt | None:
        typed = {name: value for name, value in self.data.items() if name != "csrf_token"}
        # What was typed is part of the key, so going back and changing it makes a new request.
        key = self.once.data and sealing.digest("form", repr(typed)).hex()
        return idempotency.attempt(f"{type(self).__name__} {current_user.id}", key, None)


class IssueForm(_OnceForm):
    merchant_id = SelectField("Merchant", coerce=int)
    kind = RadioField(
        "Kind",
        choices=[
            (Kind.TILL.value, "Till: redeemed at one of the merchant's branches"),
            (Kind.CASH.value, "Cash: paid out to its holder, from the merchant's wallet"),
        ],
        default=Kind.TILL.value,
    )
    count = IntegerField("How many", [InputRequired(), NumberRange(1, MOST_VOUCHERS)], default=1)
    amount = StringField("Amount of each", description="Optional for till vouchers.")
    currency = SelectField("Currency", choices=_CURRENCIES, default="USD", validate_choice=False)
    description = StringField("Description", description="Cashiers and holders see this.")
    expires_on = DateField(
        "Expires on", [Optional()], description="Good through that day. Leave empty for no expiry."
    )
    inputs = TextAreaField(
        "Inputs to ask for",
        description=f"What a holder fills in to cash out. One a line, up to {MOST_INPUTS}.",
    )
    metadata = TextAreaField("Metadata", description='A JSON object: {"campaign": "spring"}')
    notify_email = EmailField("E-mail")
    notify_phone = TelField("Mobile number", description="With its country code.")
    webhook_url = URLField("Webhook URL")

    def order(self) -> Order:
        return Order(
            count=self.count.data or 0,
            kind=self.kind.data,
            amount=self.amount.data,
            currency=self.currency.data,
            description=self.description.data or "",
            expires_on=self.expires_on.data,
            metadata=read_metadata(self.metadata.data or ""),
            inputs=re.split("[\n,]", self.inputs.data or ""),
            notify_email=self.notify_email.data,
            notify_phone=self.notify_phone.data,
            webhook_url=self.webhook_url.data,
        )


class TopUpForm(_OnceForm):
    merchant_id = SelectField("Merchant", coerce=int)
    amount = StringField("Amount", [InputRequired()])
    currency = SelectField("Currency", choices=_CURRENCIES, default="USD", validate_choice=False)
    reference = StringField("Reference", description="Such as the number of the bank transfer.")


class LimitsForm(Form):
    largest_amount = IntegerField("Largest amount of one voucher", _A_LIMIT)
    vouchers_a_day = IntegerField("Vouchers in 24 hours", _A_LIMIT)
    outstanding_count = IntegerField("Outstanding vouchers", _A_LIMIT)
    outstanding_value = IntegerField("Outstanding value in one currency", _A_LIMIT)


class _Filter(Form):
    class Meta:
        csrf = False

    branch_id = SelectField("Branch", coerce=lambda given: int(given or 0), default=0)


class VoucherFilter(_Filter):
    status = SelectField(
        "State",
        choices=[("", "Any")]
        + [
            (s, s.capitalize())
            for s in (
                "created",
                "processing",
                "ready",
                "verified",
                "redeemed",
                "expired",
                "cancelled",
            )
        ],
        default="",
    )
    issued_from = DateField("Issued from", [Optional()])
    issued_to = DateField("Issued to", [Optional()])
    used_from = DateField("Used from", [Optional()])
    used_to = DateField("Used to", [Optional()])

    def filters(self) -> Filters:
        return Filters(**self.data)


class HistoryFilter(_Filter):
    used_from = DateField("From", [Optional()])
    used_to = DateField("To", [Optional()])
