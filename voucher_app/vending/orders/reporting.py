"""Mails staff about whatever keeps a buyer from a code, once. All of it needs the lock.

Nothing counts as reported while there is nobody to write to.
"""

from collections.abc import Sequence

from sqlalchemy import select

from voucher_app.accounts.people.recipients import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.storage.database import db
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending.models import Claim, Product
from voucher_app.vending.orders import question_texts
from voucher_app.vending.orders.models import Flag

UNREPORTED = Flag.closed_at.is_(None) & Flag.reported_at.is_(None)
FLAGS_A_STEP = 200


def report_question(flag: Flag) -> None:
    mail_id = outgoing.send(
        "vending/mail/question",
        to=urgent_recipients(),
        subject=f"An order needs your decision: {flag.product.title}",
        about=f"customer:{flag.customer_id}",
        flag=flag,
        question=question_texts.describe(flag),
        link=absolute_url("troubles.flag", flag_id=flag.id),
    )
    flag.reported_at = clock.now() if mail_id else None


def report_open_questions() -> None:
    for flag in db.session.scalars(select(Flag).where(UNREPORTED).limit(FLAGS_A_STEP)).all():
        report_question(flag)


def report_standstill(product: Product, claims: Sequence[Claim]) -> None:
    """About the claims of one order, while their product is inactive or the site is paused."""
    cause = "the site is paused" if product.active else "it is inactive"
    page = absolute_url("products.edit", product_id=product.id)
    outgoing.send(
        "vending/mail/standstill",
        to=urgent_recipients(),
        subject=f"A buyer is waiting for {product.title}: {cause}",
        about=f"customer:{claims[0].customer_id}",
        product=product,
        claim=claims[0],
        count=len(claims),
        link=absolute_url("dashboard.index") if product.active else page,
    )
