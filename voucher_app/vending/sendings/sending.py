"""A buyer sends codes on, to one person or a list, and takes back what nobody has seen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from sqlalchemy import func, select

from voucher_app.core import clock
from voucher_app.core.mail.addresses import clean_address
from voucher_app.core.refusals import NotFound, Refusal, TooMany
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.columns import LARGEST_ID
from voucher_app.core.storage.database import db, find, transaction
from voucher_app.sheets.people import People
from voucher_app.sheets.sharing import Sharing, share_out
from voucher_app.vending import buyers
from voucher_app.vending.buyers import Reach
from voucher_app.vending.models import Assignment, Product, Sending
from voucher_app.vending.sendings import delivering
from voucher_app.vending.stock import pool, standing, whereabouts
from voucher_app.vending.stock.standing import Standing

CODES_A_DAY = 200
LONGEST_NOTE = 1000
DOUBLE_CLICK = timedelta(seconds=30)
_NOT_SENDABLE = {
    standing.State.USED: "has been used",
    standing.State.CANCELLED: "has been cancelled",
    standing.State.EXPIRED: "has expired",
}
MOST_PEOPLE = 1000


@dataclass(frozen=True)
class Pairing:
    assignment_id: int
    email: str
    name: str = ""


def held_by(reach: Reach, assignment_id: int) -> Assignment:
    assignment = find(Assignment, assignment_id)
    if assignment is None or not reach.holds(assignment):
        raise NotFound("You hold no such code.")
    return assignment


def send_one(
    actor: audit.Actor,
    reach: Reach,
    pairing: Pairing,
    *,
    by_link: bool = False,
    note: str = "",
    shared: bool = False,
    not_sent_yet: bool = False,
) -> bool:
    """Also one that was sent before, as when an address was mistyped. An earlier link dies.

    It takes `shared` to send a code that another colleague already knows.
    False: the very same was sent a moment ago, and is not sent twice.
    """
    with transaction():
        pool.lock_pools()
        assignment = held_by(reach, pairing.assignment_id)
        place, email = whereabouts.of(assignment.id), clean_address(pairing.email)
        last = place.current
        if last and last.email == email:
            pairing = replace(pairing, name=_one_line(pairing.name) or last.name or "")
            before = last.by_link, last.name or "", last.note or ""
            is_same = before == (by_link, pairing.name, _tidy(note))
            if is_same and clock.is_within(last.created_at, DOUBLE_CLICK):
                return False
        knows_already = any(each.email == email for each in place.known_to)
        if place.known_to and not (shared or knows_already):
            message = (
                f"Nothing was sent: {place.known_to[-1].who} has this code, and it works only once."
                " Tick the box to send it to somebody else as well."
            )
            raise Refusal("code_known", message, field="shared", status=409)
        _send(actor, reach, [(assignment, pairing)], by_link, note, not_sent_yet)
    return True


def send_all(
    actor: audit.Actor,
    reach: Reach,
    pairings: Sequence[Pairing],
    *,
    by_link: bool,
    note: str = "",
    not_sent_yet: bool = False,
) -> None:
    """All or nothing, and only codes that nobody else has."""
    ids = [each.assignment_id for each in pairings]
    possible = [each for each in ids if 0 <= each <= LARGEST_ID]
    with transaction():
        pool.lock_pools()
        theirs = select(Assignment).where(Assignment.id.in_(possible), reach.held)
        found = {each.id: each for each in db.session.scalars(standing.loading(theirs))}
        held = [found[each] for each in ids if each in found]
        places = whereabouts.of_all(each.id for each in held).values()
        if len(places) < len(ids) or any(each.with_others for each in places):
            message = "Nothing was sent: one of these codes has been sent or taken back meanwhile."
            raise Refusal("codes_changed", message, status=409)
        _send(actor, reach, list(zip(held, pairings, strict=True)), by_link, note, not_sent_yet)


def may_have_been_sent(assignments: Sequence[Assignment]) -> bool:
    """In a gap of which the site knows nothing. Only the buyer can tell."""
    oldest = min((each.assigned_at for each in assignments), default=None)
    return oldest is not None and pause.predates_unknown_gap(oldest)


def left_today(reach: Reach) -> int:
    recent = (
        select(func.count(Sending.id))
        .join(Assignment)
        .where(Assignment.buyer_id.in_(reach.buyer_ids), Sending.cause == "buyer")
        .where(Sending.created_at > clock.now() - timedelta(days=1))
    )
    return max(0, CODES_A_DAY - (db.session.scalar(recent) or 0))


def _send(
    actor: audit.Actor,
    reach: Reach,
    pairs: Sequence[tuple[Assignment, Pairing]],
    by_link: bool,
    note: str,
    not_sent_yet: bool,
) -> None:
    pause.require_running()
    if not not_sent_yet and may_have_been_sent([assignment for assignment, _ in pairs]):
        message = "Nothing was sent. Tick the box if you have not sent this to anybody else."
        raise Refusal("may_have_been_sent", message, field="not_sent_yet", status=409)
    if len(pairs) > (left := left_today(reach)):
        message = f"You can send {CODES_A_DAY} codes in 24 hours, and have {left} left."
        raise TooMany(f"Nothing was sent. {message}", retry_after=3600)
    note = _tidy(note)
    if len(note) > LONGEST_NOTE or not note.replace("\n", "").replace("\u200d", "").isprintable():
        message = f"A note is at most {LONGEST_NOTE:,} printable characters."
        raise Refusal("bad_note", message, field="note")
    sendings = []
    codes = standing.of_all([assignment for assignment, _ in pairs])
    for (assignment, to), code in zip(pairs, codes, strict=True):
        if why_not := _NOT_SENDABLE.get(code.state):
            message = f"Nothing was sent: the code for {to.email} {why_not}."
            raise Refusal("not_sendable", message, status=409)
        sending = delivering.Parcel(
            assignment,
            "buyer",
            by_link=by_link,
            email=clean_address(to.email),
            name=_one_line(to.name)[: buyers.LONGEST_NAME] or None,
            note=note or None,
        )
        sendings.append(sending)
        audit.record(actor, "code.forwarded", assignment.code, customer_id=assignment.buyer_id)
    delivering.post(sendings)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _tidy(note: str) -> str:
    return "\n".join(map(_one_line, note.strip().splitlines()))


def take_back(actor: audit.Actor, reach: Reach, sending_id: int) -> Sending:
    """A form names the sending and not the code, so a stale one cannot hit the next recipient."""
    with transaction():
        pool.lock_pools()
        sending = find(Sending, sending_id)
        if sending is None or sending.cause == "grant":
            raise NotFound("You sent no such code.")
        assignment = held_by(reach, sending.assignment_id)
        place = whereabouts.of(assignment.id)
        if not sending.taken_back and (known := place.disclosure_to(sending)):
            how = "has opened the link" if known.by_link else "has been mailed the code"
            message = f"It cannot be taken back: {sending.who} {how}."
            raise Refusal("already_disclosed", message, status=409)
        if sending.ended_at and not sending.taken_back:
            message = "Nothing was changed: this code has since been sent again."
            raise Refusal("stale_sending", message, status=409)
        if not sending.taken_back:
            sending.ended_at, sending.taken_back = clock.now(), True
            if place.known_to:  # it is theirs again, and so are its link and any replacement
                db.session.flush()
                place.known_to[-1].ended_at = None
            # The word of someone who never saw the code would bar it from being sent again.
            if assignment.said_used_by == "recipient" and not place.with_others:
                assignment.said_used_at = assignment.said_used_by = None
            audit.record(
                actor, "sending.taken_back", assignment.code, customer_id=assignment.buyer_id
            )
    return sending


def _held(reach: Reach) -> list[Standing]:
    return standing.read(select(Assignment).where(reach.held).order_by(Assignment.id))


def free_codes(reach: Reach) -> dict[Product, list[Standing]]:
    """Those that nobody else has and that still work, the first to end first."""
    free: dict[Product, list[Standing]] = {}
    for code in sorted(_held(reach), key=lambda code: code.last_day or date.max):
        if code.usable and not code.recipient:
            free.setdefault(code.assignment.product, []).append(code)
    return free


def share(reach: Reach, free: Sequence[Standing], people: People, *, only_new: bool) -> Sharing:
    """`free` is one product's part of `free_codes`, and goes down the list in its order."""
    sent_to = Counter(
        code.recipient.email
        for code in _held(reach)
        if code.recipient and code.assignment.product == free[0].assignment.product
    )
    limits = {
        "No code left": len(free),
        f"Over the limit of {CODES_A_DAY} codes in 24 hours": left_today(reach),
    }
    return share_out(
        people, has_already=lambda person: sent_to[person.email], only_new=only_new, limits=limits
    )
