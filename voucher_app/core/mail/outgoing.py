"""Mail is a row written with its cause, and delivered by the worker."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from flask import current_app
from jinja2 import TemplateNotFound
from sqlalchemy import select, update
from sqlalchemy.orm import Mapped, mapped_column

from voucher_app.core import clock
from voucher_app.core.jobs.outbox import OwedWork
from voucher_app.core.jobs.running import GiveUp, TryLater, job
from voucher_app.core.mail import smtp
from voucher_app.core.settings.site import SMTP_URL
from voucher_app.core.storage.database import (
    Model,
    Sealed,
    db,
    find,
    lock,
    release,
    transaction,
    upsert,
)
from voucher_app.core.storage.preferences import Preference
from voucher_app.core.support import SUPPORT_CONTACT

# "Name <address>" or an address; empty means the site's name at its own host.
SENDER = Preference("mail.sender", "")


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
    **context: Any,
) -> int | None:
    """Owe one mail to all of `to`, in the open transaction, and return its id.

    `template` names a `.txt` file; without an `.html` twin, the HTML part is made from the text.
    The subject is stored in the clear. None: nobody to write to, or `once` was used before.
    """
    recipients = [to] if isinstance(to, str) else list(dict.fromkeys(to))
    if not recipients:
        return None
    subject = " ".join(subject.split())[:200]
    text, html = _render(template, {**context, "subject": subject})
    row = upsert(Mail).values(
        template=template,
        user_id=user_id,
        about=about,
        once=once,
        recipients=recipients,
        subject=subject,
        text=text,
        html=html,
        created_at=clock.now(),
    )
    mail_id: int | None = db.session.scalar(row.on_conflict_do_nothing().returning(Mail.id))
    if mail_id is not None:
        deliver.schedule(mail_id)
    return mail_id


def _render(template: str, context: dict[str, Any]) -> tuple[str, str]:
    templates = current_app.jinja_env
    text = templates.get_template(f"{template}.txt").render(context).strip() + "\n"
    try:
        twin = templates.get_template(f"{template}.html")
    except TemplateNotFound:
        twin = templates.get_template("mail/from_text.html")
    html = twin.render({**context, "paragraphs": text.split("\n\n")})
    if (contact := SUPPORT_CONTACT.get()) and contact not in text:
        text += f"\nQuestions? Contact the office: {contact}\n"
    return text, html


def hurry_waiting_mail() -> None:
    """As a worker starts: the operator may just have set or mended the mail server."""
    if is_set_up():
        now = clock.now()
        waiting = update(OwedWork).where(OwedWork.kind == deliver.name, OwedWork.due_at > now)
        with transaction():
            db.session.execute(waiting.values(due_at=now))


@job("core.mail", lane="outside", attempts=80)
def deliver(mail_id: int) -> None:
    """At least once: a mail whose acceptance was lost goes again, under the same Message-ID."""
    mail = find(Mail, mail_id)
    if mail is None or mail.sent_at or mail.dropped_at:
        return
    if not is_set_up():
        raise TryLater(timedelta(minutes=10))
    bodies = db.session.execute(select(Mail.text, Mail.html).where(Mail.id == mail_id)).one()
    letter = smtp.Letter(
        sender=SENDER.get(),
        recipients=mail.recipients,
        subject=mail.subject,
        text=bodies.text or "",
        html=bodies.html,
        name=f"{mail.id}.{mail.created_at:%Y%m%d%H%M%S%f}",
    )
    release()
    refused = smtp.transmit(letter)
    with transaction():
        mail = lock(Mail, mail_id)
        if refused:
            # The others have it; a retry is for these alone.
            mail.recipients = refused
        else:
            mail.sent_at, mail.text, mail.html = clock.now(), None, None
    if refused:
        raise GiveUp("The mail server refused some of the recipients; the others have the mail.")
