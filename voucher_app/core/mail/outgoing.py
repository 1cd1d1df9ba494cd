"""Mail is a row written with its cause, and delivered by the worker.

`send` writes it at once. A mail that could be untrue by the time it leaves is only noted, with
`owe`, and its `composer` writes it from the records when the mail server is ready to take it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from flask import current_app
from jinja2 import TemplateNotFound
from sqlalchemy import Insert, bindparam, null, select, update
from sqlalchemy.orm import Mapped, mapped_column
from sqlalchemy.orm.attributes import set_committed_value

from voucher_app.core import clock
from voucher_app.core.jobs.outbox import OwedWork, Turn
from voucher_app.core.jobs.running import GiveUp, Setback, TryLater, job
from voucher_app.core.mail import pausing, smtp
from voucher_app.core.mail.replies import Closed, NotTaken, SlowDown
from voucher_app.core.settings.site import SMTP_URL
from voucher_app.core.storage import prebuilt
from voucher_app.core.storage.database import (
    Model,
    Sealed,
    db,
    find,
    is_sqlite,
    lock,
    release,
    transaction,
)
from voucher_app.core.storage.dialects import upsert
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.support import SUPPORT_CONTACT

# "Name <address>" or an address; empty means the site's name at its own host.
SENDER = Preference("mail.sender", "")
# The longest that one mail, which may itself be what the server minds, holds up all the others.
_FIRST_IN_LINE_FOR = timedelta(minutes=2)


class Mail(Model):
    __tablename__ = "mails"

    id: Mapped[int] = mapped_column(primary_key=True)
    template: Mapped[str]
    user_id: Mapped[int | None] = mapped_column(index=True)
    # What the sender files it under, such as "customer:12".
    about: Mapped[str | None] = mapped_column(index=True)
    once: Mapped[str | None] = mapped_column(unique=True)
    recipients: Mapped[list[str]]
    subject: Mapped[str]
    # The bodies hold codes and links, and are dropped once delivered.
    text: Mapped[str | None] = mapped_column(Sealed, deferred=True)
    html: Mapped[str | None] = mapped_column(Sealed, deferred=True)
    created_at: Mapped[datetime]
    sent_at: Mapped[datetime | None]
    dropped_at: Mapped[datetime | None]
    # What its composer writes it from: ids, and never a code, a name or an address.
    facts: Mapped[dict[str, Any] | None]
    # When a composed mail was last put to the server and not refused, and the ids that it carried.
    offered_at: Mapped[datetime | None]
    offered_ids: Mapped[list[Any] | None]

    @property
    def carries(self) -> list[int]:
        return self.offered_ids or []


_SENT = update(Mail.__table__).where(Mail.id == bindparam("mail"))
_SENT = _SENT.values(sent_at=bindparam("now"), text=null(), html=null())


@dataclass(frozen=True)
class Draft:
    """A mail as it is true just now."""

    to: str
    subject: str
    context: dict[str, Any]
    carries: list[int] = field(default_factory=list)
    # Runs in the transaction that records the server's acceptance.
    when_sent: Callable[[], None] = lambda: None


Composer = Callable[[Mail], Draft | None]
_composers: dict[str, Composer] = {}


def composer(template: str) -> Callable[[Composer], Composer]:
    """Has every mail of this template written as it leaves; None drops it.

    It runs in a transaction, at each attempt, and may lock but not change anything.
    """

    def register(compose: Composer) -> Composer:
        _composers[template] = compose
        return compose

    return register


def is_set_up() -> bool:
    return SMTP_URL.value is not None


def send(
    template: str,
    /,
    *,
    to: str | Sequence[str],
    subject: str,
    user_id: int | None = None,
    about: str | None = None,
    once: str | None = None,
    turn: Turn = Turn.USUAL,
    **context: Any,
) -> int | None:
    """Owe one mail to all of `to`, in the open transaction, and return its id.

    `template` names a `.txt` file; without an `.html` twin, the HTML part is made from the text.
    The subject is stored in the clear. None: nobody to write to, or `once` was used before.
    """
    recipients = [to] if isinstance(to, str) else list(dict.fromkeys(to))
    if not recipients:
        return None
    subject = _one_line(subject)
    text, html = _render(template, {**context, "subject": subject})
    return _add(
        turn,
        template=template,
        user_id=user_id,
        about=about,
        once=once,
        recipients=recipients,
        subject=subject,
        text=text,
        html=html,
    )


def owe(
    template: str,
    /,
    *,
    to: str,
    subject: str,
    facts: dict[str, Any],
    user_id: int | None = None,
    about: str | None = None,
    turn: Turn = Turn.USUAL,
) -> int | None:
    """Owe a mail that has a `composer`. Until it leaves, staff see this `to` and `subject`."""
    return _add(
        turn,
        template=template,
        user_id=user_id,
        about=about,
        recipients=[to],
        subject=_one_line(subject),
        facts=facts,
    )


def _one_line(subject: str) -> str:
    return " ".join(subject.split())[:200]


def _add(turn: Turn, **columns: Any) -> int | None:
    row = {"created_at": clock.now(), **columns}
    mail_id: int | None = db.session.scalar(_adding(is_sqlite()), row)
    if mail_id is not None:
        deliver.schedule(mail_id, turn=turn)
    return mail_id


@cache
def _adding(_on_sqlite: bool) -> Insert:
    return upsert(Mail).on_conflict_do_nothing().returning(Mail.id)


def _render(template: str, context: dict[str, Any]) -> tuple[str, str]:
    templates = current_app.jinja_env
    text = templates.get_template(f"{template}.txt").render(context).strip() + "\n"
    try:
        twin = templates.get_template(f"{template}.html")
    except TemplateNotFound:
        twin = templates.get_template("mail/from_text.html")
    contact = SUPPORT_CONTACT.get()
    html = twin.render({**context, "paragraphs": text.split("\n\n"), "support_contact": contact})
    if contact and contact not in text:
        text += f"\nQuestions? Contact the office: {contact}\n"
    return text, html


def hurry_waiting_mail() -> None:
    """As a worker starts: the operator may just have set or mended the mail server."""
    if is_set_up():
        now = clock.now()
        waiting = update(OwedWork).where(OwedWork.kind == deliver.name, OwedWork.due_at > now)
        with transaction():
            db.session.execute(waiting.values(due_at=now))
            pausing.end()


@job("core.mail", lane="mail", attempts=80, rests=pausing.holds)
def deliver(mail_id: int) -> None:
    """At least once: a mail whose acceptance was lost goes again, under the same Message-ID."""
    mail = find(Mail, mail_id)
    if mail is None or mail.sent_at or mail.dropped_at:
        return
    if not is_set_up():
        raise TryLater(timedelta(minutes=10))
    pause = pausing.last()
    if pause and pause.holds and pause.asked_for:
        raise TryLater(pause.until - clock.now())
    try:
        (_deliver_composed if mail.template in _composers else _deliver_written)(mail)
    except SlowDown as refusal:
        pausing.begin(str(refusal), asked_for=True)
        if refusal.is_doubtful and clock.now() - mail.created_at > _FIRST_IN_LINE_FOR:
            raise
        # It keeps its place, and none of its attempts is spent.
        raise TryLater(timedelta()) from None
    except Closed as refusal:
        pausing.begin(str(refusal), asked_for=False)
        raise
    if pause and mail.sent_at:
        with transaction():
            pausing.end()


def _deliver_written(mail: Mail) -> None:
    mail_id = mail.id
    bodies = db.session.execute(select(Mail.text, Mail.html).where(Mail.id == mail_id)).one()
    letter = _letter(mail, mail.recipients, mail.subject, bodies.text or "", bodies.html)
    release()
    refused = smtp.transmit(letter)
    with transaction():
        if refused:
            # The others have it; a retry is for these alone.
            lock(Mail, mail_id).recipients = list(map(str, refused))
        else:
            _note_sent(mail, mail_id)
    if refused:
        answer = smtp.mildest(refused)
        raise (GiveUp if answer.is_final else Setback)(f"{answer} The others have the mail.")


def _letter(mail: Mail, to: list[str], subject: str, text: str, html: str | None) -> smtp.Letter:
    name = f"{mail.id}.{mail.created_at:%Y%m%d%H%M%S%f}"
    return smtp.Letter(SENDER.get(), to, subject, text, html, name)


def compose(mail: Mail) -> tuple[Draft, smtp.Letter] | None:
    """The mail as it would leave now, in the open transaction. None: there is nothing to say."""
    draft = _composers[mail.template](mail)
    if draft is None or mail.dropped_at:
        return None
    subject = _one_line(draft.subject)
    text, html = _render(mail.template, {**draft.context, "subject": subject})
    return draft, _letter(mail, [draft.to], subject, text, html)


def is_leaving(mail: Mail) -> bool:
    """Whether it has been composed, and a worker is waiting for the mail server's answer."""
    work = deliver.owed(mail.id)
    if not (mail.offered_at and work and work.leased_until) or mail.sent_at:
        return False
    return work.leased_until > clock.now()


def _deliver_composed(mail: Mail) -> None:
    mail_id, template = mail.id, mail.template
    release()
    # Connected first, so that the wait for a slow server comes before the records are read.
    with smtp.kept_line() as line:
        with transaction():
            set_committed_value(mail, "template", template)  # the rest is read after the locks
            if (composed := compose(mail)) is None:
                mail.dropped_at, mail.text, mail.html = clock.now(), None, None
                return
            draft, letter = composed
            before = mail.offered_at, mail.offered_ids
            prebuilt.change(
                [mail],
                recipients=letter.recipients,
                subject=letter.subject,
                offered_at=clock.now(),
                offered_ids=sorted({*mail.carries, *draft.carries}),
            )
        try:
            line.send(letter)
        except NotTaken:
            # A plain no. After any other failure, the server may have kept the mail.
            with transaction():
                mail.offered_at, mail.offered_ids = before
            raise
        with transaction():
            draft.when_sent()
            _note_sent(mail, mail_id)


def _note_sent(mail: Mail, mail_id: int) -> None:
    prebuilt.first_row(_SENT, {"mail": mail_id, "now": clock.now()})
    db.session.expire(mail, ["sent_at", "text", "html"])
    deliver.end_with_transaction(mail_id)
