"""Recording sendings, and the mail that brings each to its recipient."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Select, bindparam, insert, select, update
from sqlalchemy.orm import joinedload, undefer

from voucher_app.core import clock
from voucher_app.core.folding import fold
from voucher_app.core.jobs.running import TryLater
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.storage import pause, sealing
from voucher_app.core.storage.database import db, once_a_transaction
from voucher_app.core.storage.dialects import built_once
from voucher_app.core.web.filters import when
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import buyers
from voucher_app.vending.models import (
    CURRENT,
    LIVE,
    Assignment,
    Buyer,
    Product,
    Sending,
)
from voucher_app.vending.stock import pool, standing, whereabouts

SENT_MAIL = "vending/mail/sent"
_ENDED = Assignment.claim_id.in_(bindparam("claims")) & Assignment.archived_at.is_not(None)
_REPLACED = (
    select(Assignment.claim_id, Sending)
    .outerjoin(Sending, (Sending.assignment_id == Assignment.id) & CURRENT)
    .where(_ENDED, Assignment.replaced)
    .order_by(Assignment.id)
)


def digest_of(token: str) -> bytes:
    return sealing.digest("link to a code", token)


def link_of(sending: Sending) -> str | None:
    return absolute_url("sent_codes.show", token=sending.token) if sending.by_link else None


class Parcel(NamedTuple):
    """A sending that is yet to be recorded."""

    assignment: Assignment
    cause: str
    by_link: bool
    email: str | None
    name: str | None
    note: str | None = None


def _row(parcel: Parcel) -> dict[str, object]:
    # Hex, since mail programs leave a final hyphen or underscore out of a link.
    token = secrets.token_hex(20) if parcel.by_link else None
    return {
        "assignment_id": parcel.assignment.id,
        "cause": parcel.cause,
        "email": parcel.email,
        "name": parcel.name,
        "name_folded": fold(parcel.name) if parcel.name else None,
        "note": parcel.note,
        "token": token,
        "token_digest": digest_of(token) if token else None,
    }


def post(parcels: Sequence[Parcel]) -> None:
    """Each ends its code's last sending. A recipient gets one mail for all of a buyer's."""
    if not parcels:
        return
    earlier = Sending.assignment_id.in_([each.assignment.id for each in parcels]) & CURRENT
    db.session.execute(update(Sending).where(earlier).values(ended_at=clock.now()))
    adding = insert(Sending.__table__).returning(Sending.assignment_id, Sending.id)
    ids = dict(db.session.execute(adding, list(map(_row, parcels))).all())
    together: dict[tuple[Buyer, str], list[Assignment]] = defaultdict(list)
    for each in parcels:
        together[each.assignment.buyer, each.email or ""].append(each.assignment)
    user_ids, mailed = buyers.user_ids(buyer for buyer, _ in together), []
    for (buyer, address), theirs in together.items():
        mail_id = outgoing.owe(
            SENT_MAIL,
            to=address,
            subject=_subject(theirs),
            user_id=user_ids[buyer],
            about=buyers.filed_under(buyer.id),
            facts={"sendings": [ids[each.id] for each in theirs]},
        )
        mailed += [{"id": ids[each.id], "mail_id": mail_id} for each in theirs]
    db.session.execute(update(Sending), mailed)


def follow_replaced(assignments: Sequence[Assignment]) -> None:
    """A replacement goes to whoever had the code that it replaces, in the same way."""
    if not assignments:
        return
    new_ones = {each.claim_id: each for each in assignments}
    last = dict(db.session.execute(_REPLACED, {"claims": list(new_ones)}).all())
    wanted = {key: old for key, old in last.items() if old and old.email}
    if not wanted:
        return
    # Moving a code to another buyer also calls this. One that has been sent since stays put.
    places = whereabouts.of_all(new_ones[claim_id].id for claim_id in wanted)
    following = [
        Parcel(new_ones[claim_id], "replacement", old.by_link, old.email, old.name)
        for claim_id, old in wanted.items()
        if old.cause != "grant" and not places[new_ones[claim_id].id].sendings
    ]
    post(following)


def what_they_replace(codes: Sequence[standing.Standing], *, to_buyer: bool) -> list[str]:
    """For the mail that brings these codes: what has ended, and who has the new one."""
    new = {code.assignment.claim_id: code for code in codes}
    earlier = standing.of_all(db.session.scalars(_ended(), {"claims": list(new)}).all())
    last = {old.assignment.claim_id: old for old in earlier}
    said = (_in_place_of(old, new[claim_id], to_buyer) for claim_id, old in last.items())
    return list(dict.fromkeys(said))


@built_once
def _ended() -> Select[Assignment]:
    return standing.loading(select(Assignment).where(_ENDED).order_by(Assignment.id))


def _in_place_of(old: standing.Standing, new: standing.Standing, to_buyer: bool) -> str:
    had, product = old.assignment, new.assignment.product
    order = f" (order {had.claim.order_serno})" if had.claim.order_serno else ""
    done = "replaced it" if product == had.product else f"exchanged it for {product.title}"
    said = (
        f"The voucher for {had.product.title} that was issued on {when(had.assigned_at)}{order} "
        f"is no longer valid. Our office has {done}."
    )
    if to_buyer and new.recipient:
        return f"{said} The new code has gone on to {new.recipient.who}."
    if to_buyer and (others := [s for s in old.place.sendings if s.cause != "grant"]):
        return f"{said} The new code is with you, and has not gone to {others[-1].who}."
    return said


def hold_the_records() -> None:
    """Each mail about codes takes the lock as it leaves, and waits while the site is paused."""
    pool.hold_still()
    # Since the backup, a code may have gone to somebody else.
    if once_a_transaction(pause.is_paused):
        raise TryLater(timedelta(minutes=10))


@outgoing.composer(SENT_MAIL)
def _compose(mail: Mail) -> Draft | None:
    hold_the_records()
    assert mail.facts is not None
    still_theirs = (
        select(Sending)
        .join(Assignment)
        .where(Sending.id.in_(mail.facts["sendings"]), Sending.email.is_not(None), CURRENT, LIVE)
        .options(undefer(Sending.token), joinedload(Sending.assignment).joinedload(Assignment.code))
    )
    found = db.session.scalars(still_theirs.order_by(Sending.id)).all()
    codes = dict(zip(found, standing.of_all([each.assignment for each in found]), strict=True))
    sendings = [each for each in found if not codes[each].cancelled]
    if not sendings:
        return None
    first, ids = sendings[0], [each.id for each in sendings]
    buyer = first.assignment.buyer
    groups: dict[Product, list[tuple[standing.Standing, str | None]]] = {}
    for each in sendings:
        groups.setdefault(each.assignment.product, []).append((codes[each], link_of(each)))

    def note_sent() -> None:
        pool.hold_still()
        db.session.execute(update(Sending).where(Sending.id.in_(ids)).values(sent_at=clock.now()))

    context = {
        "sending": first,
        "sender": buyer.name or buyers.address_for(first.assignment.claim) or "A colleague",
        "count": len(sendings),
        "groups": groups.items(),
        "replacing": what_they_replace([codes[each] for each in sendings], to_buyer=False)
        if first.cause != "buyer"
        else [],
    }
    carries = [each.assignment_id for each in sendings]
    subject = _subject([each.assignment for each in sendings])
    return Draft(first.email or "", subject, context, carries, note_sent)


def _subject(sent: Sequence[Assignment]) -> str:
    titles = dict.fromkeys(each.product.title for each in sent)
    what = "An exam voucher" if len(sent) == 1 else f"{len(sent)} exam vouchers"
    return f"{what} for you: {', '.join(titles)}"
