"""Telling a buyer, and whoever else has a code, that it has ended or has new dates.

No notice holds a code's text.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import select

from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.storage.database import db
from voucher_app.vending import buyers
from voucher_app.vending.models import LIVE, Assignment, Buyer, Sending
from voucher_app.vending.sendings import delivering
from voucher_app.vending.stock import standing
from voucher_app.vending.stock.standing import Standing

ENDED_MAIL = "vending/mail/ended"
REDATED_MAIL = "vending/mail/redated"
MOST_CODES = 1000  # since a mail is written under the pools' lock
_SUBJECTS = {
    ENDED_MAIL: ("An exam voucher is no longer valid", "{} exam vouchers are no longer valid"),
    REDATED_MAIL: ("Your exam voucher has new dates", "{} exam vouchers have new dates"),
}

# A code, an address, and whether that is its `buyer` or a `recipient`.
Notice = tuple[Standing, str, str]


def of_ending(codes: Sequence[Standing], replacements: Sequence[Standing] = ()) -> None:
    """Whoever is mailed a replacement reads it there, and gets no second mail."""
    told = {
        (new.assignment.claim_id, address.lower())
        for new in replacements
        for address in _mailed_to(new)
        if address
    }
    notices = (each for code in codes for each in _everyone_with(code))
    _tell(ENDED_MAIL, (n for n in notices if (n[0].assignment.claim_id, n[1].lower()) not in told))


def of_new_dates(codes: Sequence[Standing]) -> None:
    _tell(REDATED_MAIL, (each for code in codes for each in _everyone_with(code)))


def _mailed_to(new: Standing) -> Iterator[str | None]:
    if new.place.current:
        yield new.place.current.email
    if all(each.cause != "grant" for each in new.place.sendings):  # or a link was their mail
        yield buyers.address_for(new.assignment.claim)


def _everyone_with(code: Standing) -> Iterator[Notice]:
    if buyer := buyers.address_for(code.assignment.claim):
        yield code, buyer, "buyer"
    reached = {each.email for each in _recipients(code) if each.may_have_arrived}
    for address in reached - {(buyer or "").lower()}:
        if address:
            yield code, address, "recipient"


def _recipients(code: Standing) -> list[Sending]:
    """Also one whose unopened link ended with the code, as when it goes back to the buyer."""
    ended_at = code.assignment.archived_at
    with_it = [s for s in code.place.sendings if ended_at and s.ended_at == ended_at]
    return list(dict.fromkeys([*code.place.with_others, *with_it]))


def _tell(template: str, notices: Iterable[Notice]) -> None:
    people: dict[tuple[Buyer, str, str], list[int]] = defaultdict(list)
    for code, address, role in notices:
        people[code.assignment.claim.buyer, address, role].append(code.assignment.id)
    if not people:
        return
    user_ids = buyers.user_ids(buyer for buyer, _, _ in people)
    unsent = select(Mail).filter_by(sent_at=None, dropped_at=None, offered_at=None)
    theirs = unsent.where(Mail.about.in_([buyers.filed_under(each.id) for each in user_ids]))
    waiting = {
        (mail.about, *mail.recipients, mail.facts["role"]): (mail, mail.facts["assignments"])
        for mail in db.session.scalars(theirs.filter_by(template=template).order_by(Mail.id))
        if mail.facts
    }
    for (buyer, address, role), ids in people.items():
        about = buyers.filed_under(buyer.id)
        mail, earlier = waiting.get((about, address, role), (None, []))
        if mail and len(earlier) + len(ids) <= MOST_CODES:
            # Codes that change one after another share a mail too.
            mail.facts = {"role": role, "assignments": [*earlier, *ids]}
            outgoing.deliver.schedule(mail.id)
        else:
            outgoing.owe(
                template,
                to=address,
                subject=_subject(template, len(ids)),
                user_id=user_ids[buyer],
                about=about,
                facts={"role": role, "assignments": ids},
            )


def _subject(template: str, count: int) -> str:
    return _SUBJECTS[template][count != 1].format(count)


@outgoing.composer(ENDED_MAIL)
@outgoing.composer(REDATED_MAIL)
def _compose(mail: Mail) -> Draft | None:
    delivering.hold_the_records()
    assert mail.facts is not None
    named = select(Assignment).where(Assignment.id.in_(mail.facts["assignments"]))
    named = named.where(~LIVE if mail.template == ENDED_MAIL else LIVE)
    if not (codes := standing.read(named.order_by(Assignment.id))):
        return None
    to_buyer, claim = mail.facts["role"] == "buyer", codes[0].assignment.claim
    address = (buyers.address_for(claim) if to_buyer else None) or mail.recipients[0]

    def recipients(code: Standing) -> list[str]:
        # One recipient does not learn of another.
        return list({s.who: 0 for s in _recipients(code) if to_buyer or s.email == address})

    def follows(code: Standing) -> bool:
        current, held = code.place.current, code.assignment
        theirs = to_buyer or (current is not None and current.email == address)
        return theirs and held.replaced and held.claim.cancelled_at is None

    context = {
        "to_buyer": to_buyer,
        "buyer": claim.buyer,
        "codes": [(each, recipients(each), follows(each)) for each in codes],
    }
    return Draft(address, _subject(mail.template, len(codes)), context)
