"""Codes that their issuer cancelled after buyers got them. Each waits for staff to replace it."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Select, select, update
from sqlalchemy.orm import contains_eager, joinedload

from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db
from voucher_app.core.web.filters import plural
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import buyers
from voucher_app.vending.models import LIVE, Assignment, Buyer, PoolCode, Product
from voucher_app.vending.stock import pool


def mark(product: Product, codes: Sequence[str]) -> None:
    """Tells the holders of these codes, and staff, once. Needs the pools' lock."""
    named = PoolCode.digest.in_([pool.digest_of(code) for code in codes])
    out = (PoolCode.product_id == product.id, PoolCode.withdrawn_at.is_(None), ~PoolCode.in_stock)
    news = update(PoolCode).where(named, *out, PoolCode.cancelled_at.is_(None))
    ids = db.session.scalars(news.values(cancelled_at=clock.now()).returning(PoolCode.id)).all()
    holders: Counter[tuple[Buyer, str | None]] = Counter()
    for assignment in db.session.scalars(_held().where(PoolCode.id.in_(ids))).all():
        audit.record(audit.SYSTEM, "code.cancelled", assignment.code)
        holders[assignment.buyer, buyers.address_for(assignment.claim)] += 1
    if not holders:
        return
    outgoing.send(
        "vending/mail/cancelled_staff",
        to=urgent_recipients(),
        subject=f"URGENT: a merchant cancelled {plural(holders.total(), 'sold voucher')} "
        f"of {product.title}",
        product=product,
        buyers=len({buyer for buyer, _ in holders}),
        link=absolute_url("dashboard.index"),
    )
    for (buyer, address), count in holders.items():
        user = buyers.user_of(buyer)
        outgoing.send(
            "vending/mail/cancelled",
            to=address or [],
            subject=f"Your voucher was cancelled: {product.title}",
            user_id=user.id if user else None,
            about=buyers.filed_under(buyer.id),
            product=product,
            count=count,
            link=user and absolute_url("vouchers_page.show"),
        )


def awaiting_replacement() -> Select[Assignment]:
    return _held().where(PoolCode.cancelled_at.is_not(None)).order_by(PoolCode.id)


def _held() -> Select[Assignment]:
    whose = (contains_eager(Assignment.code), joinedload(Assignment.buyer))
    return select(Assignment).join(Assignment.code).where(LIVE).options(*whose)
