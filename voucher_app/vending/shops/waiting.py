"""A shop's buyer is on no page of ours, so they are mailed when their order must wait."""

from sqlalchemy import select

from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.storage.database import db, get
from voucher_app.vending import buyers
from voucher_app.vending.orders import states
from voucher_app.vending.orders.models import Order

DELAY_MAIL = "vending/mail/delay"


def tell_buyer(order_id: int) -> None:
    """An unpaid order may be an abandoned basket, and its shop has said what to do."""
    order = get(Order, order_id)
    address = order.store and not order.pending and buyers.own_address(order.buyer)
    if address:
        about, facts = buyers.filed_under(order.buyer_id), {"order": order.id}
        unsent = select(Mail.facts).filter_by(template=DELAY_MAIL, about=about)
        if facts not in db.session.scalars(unsent.filter_by(sent_at=None, dropped_at=None)).all():
            outgoing.owe(DELAY_MAIL, to=address, subject=_subject(order), about=about, facts=facts)


def on_hold(order_id: int) -> None:
    order = get(Order, order_id)
    if order.held and not order.peak:
        tell_buyer(order_id)


def _subject(order: Order) -> str:
    return f"We have your order: {order.product.title}"


@outgoing.composer(DELAY_MAIL)
def _compose(mail: Mail) -> Draft | None:
    assert mail.facts is not None
    for state in states.read(states.rows().where(Order.id == mail.facts["order"])):
        order = state.order
        parts = [
            p for p in state.parts if p.state != "closed" and p.cause not in ("next", "pending")
        ]
        if parts and (address := buyers.own_address(order.buyer)):
            context = {"order": order, "parts": parts, "count": sum(p.count for p in parts)}
            return Draft(address, _subject(order), context)
    return None
