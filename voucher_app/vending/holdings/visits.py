"""A buyer who is known by an address alone proves it by a mailed link, and sees their codes.

A link is signed and not stored, so that any mail can make one as it leaves.
"""

import hmac
import re
import secrets
from datetime import UTC, datetime, timedelta

from sqlalchemy import delete, exists, select, update

from voucher_app.accounts.people import links
from voucher_app.accounts.signing_in import sign_ins
from voucher_app.core import clock
from voucher_app.core.jobs.outbox import Turn
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage import audit, sealing
from voucher_app.core.storage.database import db, find, transaction
from voucher_app.core.storage.dialects import upsert
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.holdings.models import Visit
from voucher_app.vending.models import Buyer
from voucher_app.vending.sendings import repeating

LINK_MAIL = "vending/mail/page_link"
SUBJECT = "A link to your exam vouchers"
LINK_LASTS = timedelta(days=2)
VISITOR = audit.Actor(None, "page")
# The buyer's id, the link's last second, something random, what it opens, and their signature.
# It opens all codes, or those of the mail with an id. Earlier releases did not say.
_TOKEN = re.compile(
    r"(?P<signed>(?P<buyer>[0-9]{1,18})-(?P<until>[0-9]{1,12})-[0-9a-f]{8}"
    r"(-(?P<opens>all|[0-9]{1,18}))?)-(?P<signature>[0-9a-f]{32})"
)


class DeadVisitLink(Refusal):
    reason = "dead_link"
    message = "This link has been used or is over two days old. Ask for a new one."
    status = 410


def link_to_page(buyer: Buyer, only_of: Mail | None = None) -> str:
    """Where a mail sends this buyer to see their codes, or that mail's alone."""
    if not buyer.address_only:
        return absolute_url("vouchers_page.show")
    until = int((clock.now() + LINK_LASTS).timestamp())
    facts = f"{buyer.id}-{until}-{secrets.token_hex(4)}-{only_of.id if only_of else 'all'}"
    return absolute_url("visits.arrive", token=f"{facts}-{_signature(facts, buyer)}")


def ask_for_link(email: str, network_address: str) -> None:
    """Mails each way in that this address has, and says nothing of whether it has one."""
    if not links.may_mail(email, network_address):
        return
    its = select(Buyer).where((Buyer.email == email) | (Buyer.order_email == email))
    # Members who share an address would all be told the same.
    by_way_in = {_way_in(each): each for each in db.session.scalars(its) if _is_at(each, email)}
    with transaction():
        for buyer in by_way_in.values():
            about = filed_under(buyer.id)
            facts = {"customer": buyer.id, "to": _address_digest(email).hex()}
            outgoing.owe(
                LINK_MAIL, to=email, subject=SUBJECT, about=about, facts=facts, turn=Turn.FIRST
            )
        repeating.answer_recipient(email)


def _way_in(buyer: Buyer) -> str:
    return "link" if buyer.address_only else "store" if buyer.ams_id else "password"


def _is_at(buyer: Buyer, email: str | None) -> bool:
    """A member's order address counts too, since that mail only says how to sign in."""
    return email == buyer.email or bool(buyer.ams_id and email == buyer.order_email)


@outgoing.composer(LINK_MAIL)
def _compose(mail: Mail) -> Draft | None:
    assert mail.facts is not None
    buyer = db.session.get_one(Buyer, mail.facts["customer"])
    for email in (buyer.email, buyer.order_email):
        if email and _is_at(buyer, email) and _address_digest(email).hex() == mail.facts["to"]:
            way_in, link = _way_in(buyer), link_to_page(buyer)
            return Draft(email, SUBJECT, {"buyer": buyer, "way_in": way_in, "link": link})
    return None


def buyer_of(token: str) -> Buyer:
    """Changes nothing, since mail scanners open links too."""
    parts = _TOKEN.fullmatch(token)
    buyer = find(Buyer, int(parts["buyer"])) if parts else None
    if not (parts and buyer and buyer.address_only and buyer.email):
        raise DeadVisitLink()
    if not hmac.compare_digest(parts["signature"], _signature(parts["signed"], buyer)):
        raise DeadVisitLink()
    used = exists().where(Visit.link_digest == _digest(token))
    if int(parts["until"]) <= clock.now().timestamp() or db.session.scalar(select(used)):
        raise DeadVisitLink()
    return buyer


def _opened_by(token: str) -> list[int] | None:
    """The ids of the assignments that a sound link opens. None: all of its buyer's."""
    parts = _TOKEN.fullmatch(token)
    assert parts is not None
    if parts["opens"] == "all":
        return None
    theirs = select(Mail).filter_by(about=filed_under(int(parts["buyer"])))
    if parts["opens"]:
        theirs = theirs.where(Mail.id == int(parts["opens"]), Mail.template != LINK_MAIL)
    else:  # an earlier release's link was made as its mail left
        made_at = datetime.fromtimestamp(int(parts["until"]), UTC) - LINK_LASTS
        theirs = theirs.where(Mail.offered_at.between(made_at, made_at + timedelta(seconds=2)))
    match db.session.scalars(theirs).all():
        case [mail] if mail.template == LINK_MAIL:
            return None
        case [mail] if mail.facts:
            return list(mail.facts.get("assignments", ()))
    return []


def begin(token: str) -> str:
    """Uses the link up, which only one transaction can do. Returns the browser's token."""
    with transaction():
        buyer, browser_token = buyer_of(token), secrets.token_urlsafe(32)
        visit = upsert(Visit).values(
            buyer_id=buyer.id,
            link_digest=_digest(token),
            digest=_digest(browser_token),
            address_digest=_address(buyer),
            assignment_ids=_opened_by(token),
            expires_at=clock.now() + sign_ins.LASTS,
        )
        if db.session.scalar(visit.on_conflict_do_nothing().returning(Visit.id)) is None:
            raise DeadVisitLink()
        db.session.execute(delete(Visit).where(Visit.expires_at < clock.now()))
        audit.record(VISITOR, "buyer.link_used", buyer)
    return browser_token


def find_visit(browser_token: str) -> Visit | None:
    live = Visit.digest == _digest(browser_token), Visit.expires_at > clock.now()
    visit = db.session.scalar(select(Visit).where(*live))
    if visit and visit.buyer.address_only and visit.address_digest == _address(visit.buyer):
        return visit
    return None


def end(browser_token: str) -> None:
    """Signs the browser out, in the caller's transaction."""
    db.session.execute(update(Visit).filter_by(digest=_digest(browser_token)).values(digest=None))


def _signature(facts: str, buyer: Buyer) -> str:
    """Under the newest key alone, so that a rotation ends every link."""
    return sealing.versioned_digest("buyer link", f"{facts}\n{buyer.email}")[1].hex()[:32]


def _address(buyer: Buyer) -> bytes:
    return _address_digest(buyer.email or "")


def _address_digest(email: str) -> bytes:
    return sealing.digest("buyer address", email)


def _digest(token: str) -> bytes:
    return sealing.digest("buyer visit", token)
