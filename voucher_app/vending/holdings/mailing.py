"""Mail about codes: to their buyer, and to staff when none is left."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import BindParameter, Select, bindparam, exists, select, update

from voucher_app.accounts.people.users import urgent_recipients
from voucher_app.core import clock
from voucher_app.core.features import STAFF_PREFIX
from voucher_app.core.jobs.outbox import Turn
from voucher_app.core.mail import outgoing, writing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.storage import audit
from voucher_app.core.storage.database import db, lock, once_a_transaction, transaction
from voucher_app.core.storage.dialects import built_once
from voucher_app.core.web.filters import plural
from voucher_app.vending import buyers, preferences
from voucher_app.vending.holdings import visits
from voucher_app.vending.models import (
    CURRENT,
    LIVE,
    Assignment,
    Buyer,
    Claim,
    Product,
    Sending,
    Source,
)
from voucher_app.vending.sendings import delivering
from voucher_app.vending.stock import pool, standing, whereabouts

CODES_MAIL = "vending/mail/codes"
MOST_CODES_IN_A_MAIL = 1000
NO_OWN_ADDRESS = (
    "A code is not mailed to the address of another order. Give the buyer's own with “Correct”, "
    "then choose “Resend mail”."
)
# After so long in the queue, a buyer is no longer watching their inbox.
_STILL_WATCHING = timedelta(minutes=2)
_HOLDS_ANY = select(exists().where(Assignment.buyer_id == bindparam("buyer"), LIVE))
_CARRIED = update(Assignment.__table__).where(Assignment.id.in_(bindparam("ids")))


def mail_codes(assignments: Sequence[Assignment]) -> None:
    """For codes that have just been handed over, to any number of buyers."""
    watching = {
        each.buyer
        for each in assignments
        if each.assigned_at - each.claim.created_at < _STILL_WATCHING
    }
    _mail_buyers([each for each in assignments if each.buyer in watching])
    _mail_buyers([each for each in assignments if each.buyer not in watching], Turn.LAST)
    delivering.follow_replaced(assignments)


def _mail_buyers(assignments: Sequence[Assignment], turn: Turn = Turn.USUAL) -> None:
    """A mail for each buyer and address. A code that has none is left out."""
    linked = []
    by_buyer: dict[Buyer, list[Assignment]] = {}
    for each in assignments:
        if each.claim.source == Source.GRANT and each.buyer.address_only and each.buyer.email:
            linked.append(each)
        else:
            by_buyer.setdefault(each.buyer, []).append(each)
    _send_links(linked)
    for buyer, user_id in buyers.user_ids(by_buyer).items():
        for address, theirs in by_address(by_buyer[buyer]).items():
            outgoing.owe(
                CODES_MAIL,
                to=address,
                subject=_subject(theirs),
                user_id=user_id,
                about=buyers.filed_under(buyer.id),
                facts={"customer": buyer.id, "assignments": [each.id for each in theirs]},
                turn=turn,
            )


def by_address(assignments: Sequence[Assignment]) -> dict[str, list[Assignment]]:
    found: dict[str, list[Assignment]] = {}
    for each in assignments:
        if address := buyers.address_for(each.claim):
            found.setdefault(address, []).append(each)
    return found


def _send_links(granted: Sequence[Assignment]) -> None:
    """Staff typed these addresses, so what goes to them is a link that they can still end."""
    if not granted:
        return
    places = whereabouts.of_all(each.id for each in granted)
    links = [
        delivering.Parcel(each, "grant", True, each.buyer.email, each.buyer.name)
        for each in granted
        if not places[each.id].with_others
    ]
    delivering.post(links)


def _subject(assignments: Sequence[Assignment]) -> str:
    titles = dict.fromkeys(each.product.title for each in assignments)
    return f"Your exam voucher{'' if len(assignments) == 1 else 's'}: {', '.join(titles)}"


@outgoing.composer(CODES_MAIL)
def _compose(mail: Mail) -> Draft | None:
    """Only what the buyer still holds, to the address that each code has now."""
    delivering.hold_the_records()
    facts = mail.facts or _facts_of_written(mail)
    held = db.session.scalars(_named(), facts).all()
    found = {each.assignment: each for each in standing.of_all(held)}
    addressed = by_address([each for each, code in found.items() if not code.cancelled])
    if not addressed:
        return None
    (address, assignments), *elsewhere = addressed.items()
    buyer = assignments[0].buyer
    with_codes = once_a_transaction(preferences.MAIL_CARRIES_CODES.get)
    carries = [each.id for each in assignments] if with_codes else []
    groups: dict[Product, list[tuple[standing.Standing, None]]] = {}
    for each in assignments:
        groups.setdefault(each.product, []).append((found[each], None))

    def note_sent() -> None:
        pool.hold_still()
        db.session.execute(_CARRIED, {"ids": carries, "mailed_at": clock.now()})
        _mail_buyers([each for _, others in elsewhere for each in others])

    context = {
        "name": buyer.name,
        "opening": once_a_transaction(preferences.MAIL_OPENING.get),
        "count": len(assignments),
        "groups": groups.items(),
        "replacing": delivering.what_they_replace(
            [found[each] for each in assignments if not each.mailed_at], to_buyer=True
        ),
        "with_codes": with_codes,
        "link": visits.link_to_page(buyer, only_of=mail),
        "by_link": buyer.address_only,
    }
    return Draft(address, _subject(assignments), context, carries, note_sent)


def sample(opening: str) -> str:
    """The mail's text with this opening, and words in place of its codes."""
    product = Product(title="[The exam, its code, its dates and how to register]")
    context = {"name": "Sam Sample", "opening": opening, "count": 1, "groups": [(product, [])]}
    return writing.render(CODES_MAIL, context | {"link": "[their link]"})[0]


def _facts_of_written(mail: Mail) -> dict[str, Any]:
    """The first release wrote the mail at once, so its text says which codes it is about."""
    buyer_id = int((mail.about or "").removeprefix("customer:"))
    held = db.session.scalars(_held_by(buyer_id).where(Assignment.assigned_at <= mail.created_at))
    lines = {line.strip() for line in (mail.text or "").splitlines()}
    had_codes = any(line.startswith("Schedule your exam:") for line in lines)
    named = [a.id for a in held if (a.code.code if had_codes else a.product.title) in lines]
    return {"customer": buyer_id, "assignments": named}


def _held_by(buyer_id: int | BindParameter[int]) -> Select[Assignment]:
    return standing.loading(select(Assignment).where(Assignment.buyer_id == buyer_id, LIVE))


@built_once
def _named() -> Select[Assignment]:
    """By a mail's facts."""
    named = _held_by(bindparam("customer")).where(Assignment.id.in_(bindparam("assignments")))
    return named.order_by(Assignment.id)


def learn_addresses(buyer: Buyer, orders: Sequence[buyers.OrderAddress]) -> None:
    """From AA's reply. Codes that had nowhere to go until now are mailed."""
    unaddressed = []
    if not buyers.own_address(buyer) and db.session.scalar(_HOLDS_ANY, {"buyer": buyer.id}):
        unmailed = _held_by(buyer.id).where(Assignment.mailed_at.is_(None), ~Assignment.imported)
        unaddressed = [each for each in _newest(unmailed) if not buyers.address_for(each.claim)]
    buyers.learn_details(buyer, orders)
    _mail_buyers(unaddressed)


def _newest(held: Select[Assignment]) -> Sequence[Assignment]:
    newest_first = held.order_by(Assignment.id.desc()).limit(MOST_CODES_IN_A_MAIL)
    return db.session.scalars(newest_first).all()[::-1]


def resend(actor: audit.Actor, buyer_id: int) -> str:
    """Returns a sentence that says where the codes go."""
    with transaction():
        pool.lock_pools()
        buyer = lock(Buyer, buyer_id)
        if not buyer.email:
            raise Refusal("no_email", "No e-mail address is known for this buyer.", status=409)
        if not (held := _newest(_held_by(buyer.id))):
            raise Refusal("no_codes", "This buyer holds no code to send.", status=409)
        counts = {address: len(theirs) for address, theirs in by_address(held).items()}
        if not counts:
            raise Refusal("no_email", f"Nothing was mailed. {NO_OWN_ADDRESS}", status=409)
        _mail_buyers(held)
        audit.record(actor, "codes.resent", buyer, count=sum(counts.values()))
    where = ", ".join(f"{plural(count, 'code')} to {address}" for address, count in counts.items())
    left = len(held) - sum(counts.values())
    rest = f" {plural(left, 'code was', 'codes were')} left out. {NO_OWN_ADDRESS}" if left else ""
    return f"The mail is on its way: {where}.{rest}"


def correct_address(actor: audit.Actor, buyer_id: int, email: str) -> None:
    """Mail that has not left goes to the new address, and links to the old one are replaced."""
    with transaction():
        pool.lock_pools()
        buyer = lock(Buyer, buyer_id)
        before = buyer.email
        buyers.correct(buyer, email)
        audit.record(actor, "buyer.address_corrected", buyer)
        if buyer.email != before:
            linked = _held_by(buyer.id).join(Sending).where(Sending.cause == "grant", CURRENT)
            _send_links(db.session.scalars(linked).all())


def mail_shortage(product: Product, claims: Sequence[Claim]) -> None:
    """About the claims of one order."""
    buyer = claims[0].buyer
    outgoing.send(
        "vending/mail/shortage",
        to=urgent_recipients(),
        subject=f"URGENT: the voucher pool ran out for {product.title}",
        about=buyers.filed_under(buyer.id),
        product=product,
        buyer=buyer,
        claim=claims[0],
        count=len(claims),
        short=pool.count_short(product),
        link=f"{BASE_URL.value}{STAFF_PREFIX}/upload?product={product.id}",
    )
