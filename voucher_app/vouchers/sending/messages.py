"""The mail or text that brings a voucher to its recipient."""

from voucher_app.core.mail import outgoing
from voucher_app.core.storage.database import db, get
from voucher_app.vouchers.issuing import codes
from voucher_app.vouchers.models import State, Voucher
from voucher_app.vouchers.notifications import delivering
from voucher_app.vouchers.notifications.models import VOUCHER_SENT, Delivery
from voucher_app.vouchers.notifications.targets import Channel, channel_of, digest_of
from voucher_app.vouchers.sending.models import Recipient

_MAIL = "vouchers/mail/voucher"


def owe(voucher: Voucher, contact: str) -> None:
    """In the caller's transaction."""
    delivery = Delivery(
        merchant_id=voucher.merchant_id,
        batch_id=voucher.batch_id,
        voucher_id=voucher.id,
        event=VOUCHER_SENT,
        channel=channel_of(contact),
        to_holder=True,
        target=contact,
        target_digest=digest_of(contact),
    )
    if delivery.channel == Channel.EMAIL:
        facts = {"voucher_id": voucher.id}
        delivery.mail_id = outgoing.owe(_MAIL, to=contact, subject=_subject(voucher), facts=facts)
        db.session.add(delivery)
    else:
        delivery.body = f"{_subject(voucher)}: {codes.page_link(voucher.code)}"
        db.session.add(delivery)
        db.session.flush()
        delivering.deliver_text.schedule(delivery.id)


def _subject(voucher: Voucher) -> str:
    worth = f" for {voucher.left}" if voucher.left else ""
    return f"Your voucher{worth} from {voucher.batch.merchant.name}"


@outgoing.composer(_MAIL)
def _compose(mail: outgoing.Mail) -> outgoing.Draft | None:
    recipient = get(Recipient, (mail.facts or {})["voucher_id"])
    voucher = recipient.voucher
    if recipient.contact is None or voucher.state != State.READY:
        return None
    context = {
        "name": recipient.name,
        "voucher": voucher,
        "code": codes.in_groups(voucher.code),
        "link": codes.page_link(voucher.code),
    }
    return outgoing.Draft(recipient.contact, _subject(voucher), context)
