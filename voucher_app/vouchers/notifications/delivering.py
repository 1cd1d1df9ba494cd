"""The jobs that deliver texts and webhooks, at least once, and sending one again by hand."""

from collections.abc import Callable
from datetime import timedelta

from voucher_app.core import clock
from voucher_app.core.jobs.running import GiveUp, Job, Setback, TryLater, job
from voucher_app.core.mail import outgoing
from voucher_app.core.refusals import Refusal, TooMany
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import get, lock, release, transaction
from voucher_app.core.web.outside import CutOff, Declined, NoAnswer, is_set_up
from voucher_app.core.web.throttle import Throttle
from voucher_app.vouchers import settings
from voucher_app.vouchers.models import Batch
from voucher_app.vouchers.notifications.models import Delivery
from voucher_app.vouchers.notifications.targets import Channel
from voucher_app.vouchers.notifications.twilio import Twilio
from voucher_app.vouchers.notifications.webhooks import send_webhook

NO_SMS = "SMS is not set up on this site."

# A receiver that hangs gets a rest, so that other merchants' webhooks do not wait behind it.
_HANGING = Throttle("hanging-webhooks", "4/2 minutes")


def find_twilio() -> Twilio | None:
    if not is_set_up(settings.TWILIO):
        return None
    url, account_sid, auth_token, sender = (str(setting.value) for setting in settings.TWILIO)
    return Twilio(url, account_sid, auth_token, sender)


@job("vouchers.sms", lane="outside", attempts=32)
def deliver_text(delivery_id: int) -> None:
    def send(to: str, text: str) -> str:
        twilio = find_twilio()
        if twilio is None:
            raise Declined(NO_SMS)
        return f"Twilio took it as {twilio.send(to, text)}."

    _deliver(get(Delivery, delivery_id), send)


@job("vouchers.webhook", lane="webhooks", attempts=80)
def deliver_webhook(delivery_id: int) -> None:
    delivery = get(Delivery, delivery_id)
    secret = get(Batch, delivery.batch_id).webhook_secret or ""
    allowed = settings.WEBHOOK_ALLOWED_NETWORKS.value
    try:
        _HANGING.check(delivery.merchant_id)
    except TooMany as resting:
        raise TryLater(timedelta(seconds=resting.retry_after or 60)) from None

    def send(url: str, body: str) -> str:
        try:
            status = send_webhook(url, delivery.message_id, body, secret=secret, allowed=allowed)
        except CutOff:
            _HANGING.hit(delivery.merchant_id)
            raise
        return f"The receiver answered HTTP {status}."

    _deliver(delivery, send)


def job_for(delivery: Delivery) -> Job:
    return deliver_text if delivery.channel == Channel.SMS else deliver_webhook


def send_again(delivery_id: int, actor: audit.Actor) -> None:
    with transaction():
        delivery = lock(Delivery, delivery_id)
        if delivery.mail_id and outgoing.deliver.owed(delivery.mail_id):
            outgoing.deliver.schedule(delivery.mail_id)
        elif delivery.body:
            job_for(delivery).schedule(delivery.id)
        else:
            raise Refusal("nothing_to_send", "This message has gone out already, or was erased.")
        audit.record(actor, "delivery.retried", delivery)


def _deliver(delivery: Delivery, send: Callable[[str, str], str]) -> None:
    delivery_id, target, body = delivery.id, delivery.target, delivery.body
    if not (target and body):
        return
    release()
    try:
        result = send(target, body)
    except (Declined, NoAnswer) as error:
        _note_attempt(delivery_id, str(error), delivered=False)
        raise (GiveUp if isinstance(error, Declined) else Setback)(str(error)) from None
    _note_attempt(delivery_id, result, delivered=True)


def _note_attempt(delivery_id: int, result: str, *, delivered: bool) -> None:
    with transaction():
        delivery = lock(Delivery, delivery_id)
        delivery.attempts += 1
        delivery.result = result
        if delivered:
            delivery.delivered_at, delivery.body = clock.now(), None
