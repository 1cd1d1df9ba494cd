"""Mail about codes: to their buyer, to the buyer's colleague, and to staff when none is left."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import joinedload

from voucher_app.accounts.models import User
from voucher_app.accounts.people.recipients import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock, transaction
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import preferences
from voucher_app.vending.models import LIVE, Assignment, Claim, Customer, PoolCode, Product
from voucher_app.vending.orders import buyers
from voucher_app.vending.stock import pool

CODES_MAIL = "vending/mail/codes"
MOST_CODES_IN_A_MAIL = 1000
DOUBLE_CLICK = timedelta(seconds=30)


def mail_codes(customer: Customer, assignments: Sequence[Assignment]) -> None:
    if not customer.email or not assignments:
        return
    with_codes = preferences.MAIL_CARRIES_CODES.get()
    groups: dict[Product, list[PoolCode]] = {}
    for assignment in assignments:
        groups.setdefault(assignment.product, []).append(assignment.code)
        if with_codes:
            assignment.mailed_at = clock.now()
    subject = "Your exam voucher" if len(assignments) == 1 else "Your exam vouchers"
    user = buyers.user_of(customer)
    outgoing.send(
        CODES_MAIL,
        to=customer.email,
        subject=f"{subject}: {', '.join(product.title for product in groups)}",
        user_id=user.id if user else None,
        about=f"customer:{customer.id}",
        name=customer.name,
        count=len(assignments),
        groups=groups.items(),
        with_codes=with_codes,
        link=absolute_url("vouchers_page.show"),
    )


def mail_all_held(customer: Customer) -> int:
    held = (
        select(Assignment)
        .where(Assignment.customer_id == customer.id, LIVE)
        .options(joinedload(Assignment.code))
        .order_by(Assignment.id.desc())
    )
    assignments = db.session.scalars(held.limit(MOST_CODES_IN_A_MAIL)).all()
    mail_codes(customer, assignments[::-1])
    return len(assignments)


def resend(actor: audit.Actor, customer_id: int) -> None:
    with transaction():
        pool.lock_pools()
        customer = lock(Customer, customer_id)
        if not customer.email:
            raise Refusal("no_email", "No e-mail address is known for this buyer.", status=409)
        if not (count := mail_all_held(customer)):
            raise Refusal("no_codes", "This buyer holds no code to send.", status=409)
        audit.record(actor, "codes.resent", customer, count=count)


def held_by(user: User, assignment_id: int) -> Assignment:
    theirs = select(Assignment).join(Customer).where(buyers.belonging_to(user), LIVE)
    assignment = db.session.scalar(theirs.where(Assignment.id == assignment_id))
    if assignment is None:
        raise NotFound("You hold no such code.")
    return assignment


def forward(actor: audit.Actor, user: User, assignment_id: int, address: str) -> None:
    """The colleague has no page here, so this mail always carries the code."""
    address = clean_address(address)
    with transaction():
        pool.lock_pools()
        assignment = held_by(user, assignment_id)
        just_now = clock.now() - DOUBLE_CLICK
        if assignment.forwarded_to == address and (assignment.forwarded_at or just_now) > just_now:
            return
        assignment.forwarded_to, assignment.forwarded_at = address, clock.now()
        assignment.mailed_at = clock.now()
        outgoing.send(
            CODES_MAIL,
            to=address,
            subject=f"An exam voucher for you: {assignment.product.title}",
            user_id=user.id,
            about=f"customer:{assignment.customer_id}",
            sender=user.display_name,
            groups=[(assignment.product, [assignment.code])],
            with_codes=True,
        )
        audit.record(actor, "code.forwarded", assignment.code, customer_id=assignment.customer_id)


def mail_shortage(product: Product, claims: Sequence[Claim]) -> None:
    """About the claims of one order."""
    customer = claims[0].customer
    outgoing.send(
        "vending/mail/shortage",
        to=urgent_recipients(),
        subject=f"URGENT: the voucher pool ran out for {product.title}",
        about=f"customer:{customer.id}",
        product=product,
        customer=customer,
        claim=claims[0],
        count=len(claims),
        link=f"{BASE_URL.value}{STAFF_PREFIX}/upload?product={product.id}",
    )
