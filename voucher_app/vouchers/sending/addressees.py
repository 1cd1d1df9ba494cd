"""The people to send to, as they were typed and as they are checked."""

from typing import NamedTuple

from voucher_app.core.refusals import Refusal
from voucher_app.vouchers.issuing.order import plain_text
from voucher_app.vouchers.notifications.delivering import NO_SMS, find_twilio
from voucher_app.vouchers.notifications.targets import Channel, channel_of, read_contact
from voucher_app.vouchers.settings import PHONE_REGION

LONGEST_NAME = 200


class Addressee(NamedTuple):
    contact: str
    name: str


def read(contact: str, name: str = "") -> Addressee:
    found = read_contact(contact, PHONE_REGION.value)
    if found is None:
        message = "Give an e-mail address, or a whole mobile number such as +1 202 555 0143."
        raise Refusal("invalid_recipient", message, field="contact")
    require_reachable(found)
    return Addressee(found, plain_text(name, "name", LONGEST_NAME))


def require_reachable(contact: str) -> None:
    if channel_of(contact) is Channel.SMS and find_twilio() is None:
        raise Refusal("sms_not_set_up", NO_SMS, field="contact")
