"""Mailing once more what has been mailed, to the same address, so that nobody new learns a code."""

from collections.abc import Iterable
from datetime import timedelta

from sqlalchemy import ColumnElement, select

from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.storage import audit, pause
from voucher_app.core.storage.database import db, transaction
from voucher_app.vending.buyers import Reach, filed_under
from voucher_app.vending.models import CURRENT, LIVE, Assignment, Product, Sending
from voucher_app.vending.sendings import delivering
from voucher_app.vending.stock import pool, standing

AGAIN_MAIL = "vending/mail/sent_again"
REMINDED_AT_MOST_EVERY = timedelta(days=1)
_SUBJECTS = {True: "Reminder: open your exam voucher", False: "Your exam voucher, as you asked"}
_UNOPENED = Sending.token_digest.is_not(None) & Sending.opened_at.is_(None)


def unopened(reach: Reach) -> list[Sending]:
    return list(_mailed(reach.held & _UNOPENED, only_unseen=True))


def remind(actor: audit.Actor, reach: Reach) -> int:
    """The buyer has unopened links mailed again. Says to how many people."""
    with transaction():
        pool.lock_pools()
        pause.require_running()
        lately = select(Mail.facts).where(
            Mail.about.in_([filed_under(each) for each in reach.buyer_ids]),
            Mail.template == AGAIN_MAIL,
            Mail.created_at > clock.now() - REMINDED_AT_MOST_EVERY,
        )
        reminders = (facts for facts in db.session.scalars(lately) if facts and facts["reminder"])
        reminded = {sending_id for facts in reminders for sending_id in facts["sendings"]}
        due = [each for each in unopened(reach) if each.id not in reminded]
        if due:
            _owe(due, reminder=True)
            audit.record(actor, "sendings.reminded", due[0].assignment.buyer, count=len(due))
        return len({each.email for each in due})


def answer_recipient(email: str) -> None:
    """They have asked for a link. In the caller's transaction."""
    _owe(_mailed(Sending.email == email, only_unseen=False), reminder=False)


def _mailed(which: ColumnElement[bool], *, only_unseen: bool) -> dict[Sending, standing.Standing]:
    """The sendings that have reached a colleague, and still stand."""
    stands = Sending.sent_at.is_not(None) & Sending.email.is_not(None) & CURRENT & LIVE
    codes = standing.read(select(Assignment).join(Sending).where(which, stands))
    return {
        to: code
        for code in codes
        if (to := code.recipient) and to.ended_at is None and not code.cancelled
        if not only_unseen or (code.usable and not code.place.disclosure_to(to))
    }


def _owe(sendings: Iterable[Sending], *, reminder: bool) -> None:
    by_mail: dict[tuple[int, str], list[int]] = {}
    for each in sendings:
        by_mail.setdefault((each.assignment.buyer_id, each.email or ""), []).append(each.id)
    for (buyer_id, address), ids in by_mail.items():
        facts, about = {"sendings": ids, "reminder": reminder}, filed_under(buyer_id)
        outgoing.owe(AGAIN_MAIL, to=address, subject=_SUBJECTS[reminder], about=about, facts=facts)


@outgoing.composer(AGAIN_MAIL)
def _compose(mail: Mail) -> Draft | None:
    delivering.hold_the_records()
    assert mail.facts is not None
    reminder = mail.facts["reminder"]
    codes = _mailed(Sending.id.in_(mail.facts["sendings"]), only_unseen=reminder)
    groups: dict[Product, list[tuple[standing.Standing, str | None]]] = {}
    for sending, code in codes.items():
        groups.setdefault(code.assignment.product, []).append((code, delivering.link_of(sending)))
    if (first := next(iter(codes), None)) is None:
        return None
    sender = first.assignment.buyer.name or "a colleague"
    opening = (
        f"You have not yet opened what {sender} sent you. Here it is again."
        if reminder
        else f"You asked us for a link. Here again is what {sender} sent you."
    )
    context = {"name": first.name, "opening": opening, "groups": groups.items()}
    return Draft(first.email or "", _SUBJECTS[reminder], context)
