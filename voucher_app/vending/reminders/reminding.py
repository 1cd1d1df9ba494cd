"""Mailing whoever has an unused code, some days before its last, and taking their answer."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import chain

from sqlalchemy import Select, bindparam, func, select
from sqlalchemy.orm import joinedload, undefer

from voucher_app.core import clock
from voucher_app.core.jobs.outbox import Turn
from voucher_app.core.jobs.running import periodic
from voucher_app.core.mail import outgoing
from voucher_app.core.mail.outgoing import Draft, Mail
from voucher_app.core.storage import audit, pause, sealing
from voucher_app.core.storage.counting import in_chunks
from voucher_app.core.storage.database import db, transaction
from voucher_app.core.storage.dialects import built_once
from voucher_app.core.web.pages import absolute_url
from voucher_app.vending import preferences
from voucher_app.vending.buyers import filed_under
from voucher_app.vending.reminders import due
from voucher_app.vending.reminders.models import RemindedCode, Reminder
from voucher_app.vending.sendings import delivering
from voucher_app.vending.sendings.links import RECIPIENT, DeadPrivateLink
from voucher_app.vending.stock import pool

REMINDER_MAIL = "vending/mail/reminder"
PEOPLE_A_STEP = 25
NOT_THEIRS = "This reminder is about a voucher that is no longer yours, so there is nothing to do."


def digest_of(token: str) -> bytes:
    return sealing.digest("link in a reminder", token)


def remind() -> int:
    """Owes the mail that is due, and says to how many people."""
    days = preferences.REMINDER_DAYS.get()
    if not (preferences.REMINDERS_ON.get() and days) or pause.is_paused():
        return 0
    _follow_the_clock()
    reminded = 0
    for step in in_chunks(due.by_person(days).values(), PEOPLE_A_STEP):
        with transaction():
            pool.lock_pools()
            reminded += _remind(due.among(list(chain(*step)), days))
    return reminded


@periodic("vending.remind", every=timedelta(hours=1))
def remind_hourly() -> None:
    remind()


def _follow_the_clock() -> None:
    """A clock that ran fast counted too few days, and so would pass over a reminder still due."""
    today = clock.today()
    ahead = (Reminder.day > today) | (Mail.sent_at > clock.horizon())
    told = select(RemindedCode).join(Reminder).join(Mail).where(ahead)
    if any(code.days_left < (code.last_day - today).days for code in db.session.scalars(told)):
        with transaction():
            pool.lock_pools()
            for code in db.session.scalars(told):
                code.days_left = max(code.days_left, (code.last_day - today).days)


def _remind(codes: Sequence[due.Kept]) -> int:
    people, today = defaultdict(list), clock.today()
    for code in codes:
        people[code.email or ""].append(code)
    theirs = select(Reminder).where(Reminder.email.in_(people), Reminder.day <= today)
    found = db.session.scalars(theirs.options(joinedload(Reminder.mail)).order_by(Reminder.day))
    last = {reminder.email: reminder for reminder in found}
    opened = [each for email in people if (each := _open_reminder(email, last.get(email), today))]
    for reminder in opened:
        told = {each.assignment_id: each for each in reminder.codes}
        for code in people[reminder.email or ""]:
            row = told.get(code.assignment.id) or RemindedCode(assignment_id=code.assignment.id)
            row.last_day, row.days_left = code.last_day, code.days_left
            told[row.assignment_id] = row
        reminder.codes = list(told.values())
    db.session.add_all(opened)
    db.session.flush()
    mail_ids = [each.mail_id or _owe_mail(each, people[each.email or ""]) for each in opened]
    for reminder, mail_id in zip(opened, mail_ids, strict=True):
        reminder.mail_id = mail_id
    return len(opened)


def _open_reminder(email: str, last: Reminder | None, today: date) -> Reminder | None:
    """One that has not left takes the new codes too. None: this person has had today's."""
    if last and (mail := last.mail):
        if not (mail.sent_at or mail.dropped_at):
            if outgoing.is_leaving(mail):
                return None
            outgoing.deliver.schedule(mail.id)
            return last
        if last.day == today or (mail.sent_at and clock.local(mail.sent_at).date() == today):
            return None
    token = secrets.token_hex(20)
    return Reminder(email=email, day=today, token=token, token_digest=digest_of(token))


def _owe_mail(reminder: Reminder, codes: Sequence[due.Kept]) -> int | None:
    bought = next((code.assignment.buyer_id for code in codes if code.role == "buyer"), None)
    return outgoing.owe(
        REMINDER_MAIL,
        to=reminder.email or "",
        subject=_subject(codes),
        about=filed_under(bought) if bought else None,
        facts={"reminder": reminder.id},
        turn=Turn.LAST,
    )


def _subject(codes: Sequence[due.Kept]) -> str:
    left = min(code.days_left for code in codes)
    when = {0: "today", 1: "tomorrow"}.get(left, f"in {left} days")
    if len(codes) == 1:
        return f"Reminder: your exam voucher expires {when}"
    if len({code.last_day for code in codes}) == 1:
        return f"Reminder: {len(codes)} exam vouchers expire {when}"
    return f"Reminder: the first of {len(codes)} exam vouchers expires {when}"


@built_once
def _whole() -> Select[Reminder]:
    named = select(Reminder).filter_by(id=bindparam("reminder"))
    return named.options(undefer(Reminder.token), joinedload(Reminder.codes))


@outgoing.composer(REMINDER_MAIL)
def _compose(mail: Mail) -> Draft | None:
    delivering.hold_the_records()
    assert mail.facts is not None
    reminder = db.session.scalars(_whole(), mail.facts).unique().one()
    codes = [each for each in due.of_reminder(reminder) if each.usable]
    if not (codes and reminder.email and preferences.REMINDERS_ON.get()):
        return None
    codes.sort(key=lambda code: code.last_day)
    reminder_id, told = reminder.id, {code.assignment.id: code.days_left for code in codes}
    is_late = any(told.get(c.assignment_id, c.days_left) != c.days_left for c in reminder.codes)

    def note_sent() -> None:
        """A mail that left late stands for the reminders that fell due meanwhile."""
        if is_late:
            pool.lock_pools()
            for row in db.session.get_one(Reminder, reminder_id).codes:
                row.days_left = told.get(row.assignment_id, row.days_left)

    context = {
        "codes": [(code, _working_link(code)) for code in codes],
        "name": codes[0].name,
        "used_link": absolute_url("reminders.used", token=reminder.token),
    }
    return Draft(reminder.email, _subject(codes), context, when_sent=note_sent)


def _working_link(code: due.Kept) -> str | None:
    return delivering.link_of(code.sending) if code.sending and not code.sending.ended_at else None


def unsent_mail_ids() -> Sequence[int]:
    unsent = select(Mail.id).join(Reminder).where(Mail.sent_at.is_(None), Mail.dropped_at.is_(None))
    return db.session.scalars(unsent.order_by(Mail.id)).all()


def count_sent(mail_ids: Sequence[int]) -> int:
    sent = select(func.count()).where(Mail.sent_at.is_not(None))
    chunks = in_chunks(mail_ids, due.CHUNK)
    return sum(db.session.scalar(sent.where(Mail.id.in_(some))) or 0 for some in chunks)


def answer_offer(actor: audit.Actor, *, turn_on: bool) -> None:
    with transaction():
        preferences.REMINDERS_ON.set(turn_on)
        preferences.OFFER_REMINDERS.reset()
        audit.record(actor, "reminders.answered", turned_on=turn_on)
        remind_hourly.schedule()


def codes_of(token: str) -> list[due.Kept]:
    reminder = db.session.scalar(select(Reminder).filter_by(token_digest=digest_of(token)))
    if reminder is None:
        raise DeadPrivateLink()
    if not (codes := due.of_reminder(reminder)):
        raise DeadPrivateLink(NOT_THEIRS)
    return codes


def say_used(token: str, assignment_id: int, *, used: bool) -> None:
    """The word of whoever has the code. It ends reminders, and proves nothing."""
    with transaction():
        pool.lock_pools()
        code = next((c for c in codes_of(token) if c.assignment.id == assignment_id), None)
        if code is None:
            raise DeadPrivateLink(NOT_THEIRS)
        held = code.assignment
        if used != bool(held.said_used_at):
            held.said_used_at, held.said_used_by = (
                (clock.now(), code.role) if used else (None, None)
            )
            action = "code.said_used" if used else "code.unsaid_used"
            audit.record(RECIPIENT, action, held.code, customer_id=held.buyer_id)
