"""The webhooks that admins have named, and the messages that they are owed.

A message is written in the transaction that causes it, and holds ids but no code, name or address.
"""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import httpx
from sqlalchemy import ForeignKey, Index, delete, select, update
from sqlalchemy.orm import Mapped, mapped_column, relationship

from voucher_app.core import clock
from voucher_app.core.jobs.running import job, periodic
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import (
    Model,
    Sealed,
    before_commit,
    db,
    find,
    lock,
    lock_name,
    transaction,
)
from voucher_app.core.webhooks import messages
from voucher_app.core.webhooks.messages import Message
from voucher_app.core.webhooks.sending import new_secret, refuse_private_url, whole_url
from voucher_app.vending.models import Assignment, Buyer, Product
from voucher_app.vending.orders import listings, states
from voucher_app.vending.orders.models import Order

EVENTS = {
    "code.assigned": "a buyer got a code",
    "code.taken_back": "a code was taken back",
    "order.held": "an order awaits a decision or its payment",
    "order.waiting": "an order waits for codes",
    "stock.low": "a product is at or under its threshold",
}
KEPT_FOR = timedelta(days=30)

Data = dict[str, Any]
# An event, and what gives its data once somebody is known to listen.
News = tuple[str, Callable[[], Data | None]]
MOST_WEBHOOKS = 10
LONGEST_URL = 2000


class Webhook(Model):
    __tablename__ = "webhooks"

    id: Mapped[int] = mapped_column(primary_key=True)
    # A path or query may hold a secret. Both are None once it is removed.
    url: Mapped[str | None] = mapped_column(Sealed)
    secret: Mapped[str | None] = mapped_column(Sealed)
    host: Mapped[str]
    events: Mapped[list[str]]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


IN_USE = Webhook.url.is_not(None)


class WebhookMessage(Message):
    __tablename__ = "webhook_messages"
    __table_args__ = (Index(None, "webhook_id", "id"),)

    webhook_id: Mapped[int] = mapped_column(ForeignKey("webhooks.id"))
    event: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    webhook: Mapped[Webhook] = relationship()


def code_assigned(assignment: Assignment) -> None:
    _announce("code.assigned", partial(_about_code, assignment, assignment.buyer_id))


def code_taken_back(assignment: Assignment) -> None:
    buyer_id = assignment.buyer_id  # a code that is moved has another by the commit

    def data() -> Data:
        how = "recycled" if assignment.recycled_at else "archived"
        how = "moved" if assignment.live else "replaced" if assignment.replaced else how
        return _about_code(assignment, buyer_id) | {"how": how}

    _announce("code.taken_back", data)


def order_held(order_id: int) -> None:
    _announce("order.held", partial(_about_order, order_id))


def order_waiting(order_id: int) -> None:
    _announce("order.waiting", partial(_about_order, order_id))


def stock_low(product: Product, available: int, waiting: int) -> None:
    data = {"serno": product.serno, "title": product.title, "threshold": product.threshold}
    _announce("stock.low", lambda: data | {"available": available, "waiting": waiting})


def _about_code(assignment: Assignment, buyer_id: int) -> Data:
    return {
        "assignment_id": assignment.id,
        "serno": assignment.product.serno,
        "buyer_id": buyer_id,
        "ams_id": db.session.get_one(Buyer, buyer_id).ams_id,
        "store": listings.store_of(assignment.claim.order_key),
        "order": assignment.claim.order_serno,
    }


def _about_order(order_id: int) -> Data | None:
    for state in states.read(states.rows().where(Order.id == order_id)):
        data = state.described()
        day = data["ordered_on"] and data["ordered_on"].isoformat()
        known_by = {"order_id": data.pop("id"), "buyer_id": state.order.buyer_id}
        return known_by | data | {"ordered_on": day}
    return None


def _announce(event: str, data: Callable[[], Data | None]) -> None:
    before_commit(_owe, (event, data))


_LISTENERS = select(Webhook.id, Webhook.events).where(IN_USE)


def _owe(news: list[News]) -> None:
    listeners = db.session.execute(_LISTENERS).all()
    owed = []
    for event, describe in news:
        wanted_by = [webhook_id for webhook_id, events in listeners if event in events]
        if wanted_by and (data := describe()):
            body = messages.webhook_body(event, data)
            owed += [WebhookMessage(webhook_id=each, event=event, body=body) for each in wanted_by]
    db.session.add_all(owed)
    db.session.flush()
    for message in owed:
        deliver.schedule(message.id)


@job("vending.webhook", lane="webhooks", attempts=messages.WEBHOOK_ATTEMPTS)
def deliver(message_id: int) -> None:
    message = find(WebhookMessage, message_id)
    if message and (secret := message.webhook.secret):
        messages.post(message, message.webhook.url, secret, owner=f"site:{message.webhook_id}")


@periodic("vending.forget_webhooks", every=timedelta(hours=6))
def forget_old_messages() -> None:
    old = WebhookMessage.created_at < clock.now() - KEPT_FOR
    with transaction():
        db.session.execute(delete(WebhookMessage).where(old, WebhookMessage.body.is_(None)))


def in_use() -> Sequence[Webhook]:
    return db.session.scalars(select(Webhook).where(IN_USE).order_by(Webhook.id)).all()


def add(actor: audit.Actor, url: str, events: Sequence[str]) -> Webhook:
    refuse_private_url(whole_url(url))
    if not (wanted := [event for event in EVENTS if event in events]):
        raise Refusal("no_events", "Choose at least one event.", field="events")
    with transaction():
        lock_name("webhooks")
        others = in_use()
        if any(other.url == url for other in others):
            message = "That address has a webhook. To change its events, remove it first."
            raise Refusal("webhook_exists", message, field="webhook_url", status=409)
        if len(others) >= MOST_WEBHOOKS:
            message = f"A site can have {MOST_WEBHOOKS} webhooks. Remove one first."
            raise Refusal("too_many_webhooks", message, status=409)
        host = httpx.URL(url).netloc.decode()
        webhook = Webhook(url=url, secret=new_secret(), host=host, events=wanted)
        db.session.add(webhook)
        audit.record(actor, "webhook.added", webhook, events=wanted)
    return webhook


def replace_secret(actor: audit.Actor, webhook_id: int) -> None:
    """From now on, also for messages that are waiting for another try."""
    with transaction():
        webhook = _held(webhook_id)
        webhook.secret = new_secret()
        audit.record(actor, "webhook.secret_replaced", webhook)


def remove(actor: audit.Actor, webhook_id: int) -> None:
    with transaction():
        webhook = _held(webhook_id)
        webhook.url = webhook.secret = None
        unsent = update(WebhookMessage).filter_by(webhook_id=webhook_id, delivered_at=None)
        for message_id in db.session.scalars(unsent.values(body=None).returning(WebhookMessage.id)):
            deliver.schedule(message_id)  # it finds nothing to do, and is cleared
        audit.record(actor, "webhook.removed", webhook)


def _held(webhook_id: int) -> Webhook:
    webhook = lock(Webhook, webhook_id)
    if webhook.url is None:
        raise NotFound("That webhook has been removed.")
    return webhook
