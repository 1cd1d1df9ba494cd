"""A stand-in mail server that delivers nothing, with pages for reading what it received."""

import asyncio
import logging
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email import message_from_bytes, policy
from email.message import EmailMessage
from functools import cached_property
from typing import Literal, get_args

from aiosmtpd.smtp import SMTP, Envelope, Session
from flask import Flask, Response, abort, render_template

from voucher_app.demo.loopback import HOST, serving
from voucher_app.demo.stand_in_pages import stand_in_app

Fault = Literal[
    "hang",  # never answers the message; drops the connection once told to behave
    "refuse",  # 451, try again later
    "reject",  # 550, for good
    "drop",  # closes the connection without keeping the message
    "drop_after_keeping",  # keeps it, but the sender never hears so
]
PAGE_SIZE = 100


@dataclass(frozen=True)
class Mail:
    number: int
    to: list[str]  # from the envelope
    as_sent: bytes

    @cached_property
    def message(self) -> EmailMessage:
        return message_from_bytes(self.as_sent, policy=policy.SMTP)

    @property
    def subject(self) -> str:
        return str(self.message["Subject"] or "")

    @property
    def text(self) -> str:
        return self._body("plain")

    @property
    def html(self) -> str:
        return self._body("html")

    @property
    def links(self) -> list[str]:
        return re.findall(r"https?://[^\s<>]+", self.text)

    def _body(self, kind: str) -> str:
        part = self.message.get_body((kind,))
        return "" if part is None else str(part.get_content()).replace("\r\n", "\n")


class Inbox:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self.smtp_url = ""
        self.url = ""  # of the pages
        self.messages: list[Mail] = []
        self._arrived = threading.Condition()
        self._fault: Fault | None = None
        self._faults_left: int | None = None

    def find(self, *, subject: str = "", to: str | None = None, text: str = "") -> list[Mail]:
        """The mails, oldest first, whose subject and text contain these, sent to that address."""
        return [
            mail
            for mail in list(self.messages)
            if subject in mail.subject
            and (to is None or to.lower() in map(str.lower, mail.to))
            and (not text or text in mail.text)
        ]

    def wait_for(
        self, *, subject: str = "", to: str | None = None, text: str = "", timeout: float = 15
    ) -> Mail:
        """The newest such mail, as soon as there is one."""
        with self._arrived:
            found = self._arrived.wait_for(
                lambda: self.find(subject=subject, to=to, text=text), timeout
            )
        if not found:
            received = [(mail.to, mail.subject) for mail in self.messages]
            raise TimeoutError(f"No mail about {subject!r} for {to or 'anyone'} in {received}.")
        return found[-1]

    def clear(self) -> None:
        with self._arrived:
            self.messages.clear()

    def misbehave(self, fault: Fault, *, times: int | None = None) -> None:
        """Spoil the next `times` deliveries, or all until `behave`."""
        if fault not in get_args(Fault):
            raise ValueError(f"No such fault: {fault!r}.")
        with self._arrived:
            self._fault, self._faults_left = fault, times

    def behave(self) -> None:
        self._fault = None

    def converse(self) -> SMTP:
        """The server's side of one connection."""
        return SMTP(self, hostname="localhost", enable_SMTPUTF8=True)

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        """aiosmtpd's hook for a complete message."""
        with self._arrived:
            fault = None if self._faults_left == 0 else self._fault
            if fault and self._faults_left:
                self._faults_left -= 1
            if fault in (None, "drop_after_keeping"):
                as_sent = envelope.original_content or b""
                self.messages.append(Mail(len(self.messages) + 1, envelope.rcpt_tos, as_sent))
                self._arrived.notify_all()
        while fault == self._fault == "hang":
            await asyncio.sleep(0.02)
        if fault in ("hang", "drop", "drop_after_keeping") and server.transport:
            server.transport.close()
            await asyncio.Future()  # aiosmtpd cancels this once the connection is gone
        if fault == "reject":
            return "550 No such mailbox"
        return "451 Try again later" if fault else "250 OK"


@contextmanager
def running(inbox: Inbox | None = None, port: int = 0, smtp_port: int = 0) -> Iterator[Inbox]:
    """Receive mail at `inbox.smtp_url` and show it at `inbox.url`."""
    inbox = inbox or Inbox()
    with _receiving(inbox, smtp_port) as inbox.smtp_url, serving(create_app(inbox), port) as url:
        inbox.url = url
        yield inbox


@contextmanager
def _receiving(inbox: Inbox, port: int) -> Iterator[str]:
    # Below this level aiosmtpd logs addresses and bodies, which hold codes.
    logging.getLogger("mail.log").setLevel(logging.WARNING)
    loop = asyncio.new_event_loop()
    stop = asyncio.Event()

    listener = socket.create_server((HOST, port))
    url = f"smtp://{HOST}:{listener.getsockname()[1]}"

    def serve() -> None:
        # The loop runs only in this thread, since the caller's may have one of its own.
        # The runner cancels open conversations and closes it on the way out.
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            server = runner.run(loop.create_server(inbox.converse, sock=listener))
            runner.run(stop.wait())
            server.close()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield url
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()


def create_app(inbox: Inbox) -> Flask:
    app = stand_in_app(__name__)

    def numbered(number: int) -> Mail:
        return inbox.messages[number - 1] if 1 <= number <= len(inbox.messages) else abort(404)

    @app.get("/")
    def newest() -> str:
        return render_template("demo/inbox_list.html", mails=inbox.messages[-PAGE_SIZE:][::-1])

    @app.get("/<int:number>")
    def read(number: int) -> str:
        return render_template("demo/inbox_mail.html", mail=numbered(number))

    @app.get("/<int:number>/html")
    def formatted(number: int) -> Response:
        sandbox = "sandbox allow-popups allow-popups-to-escape-sandbox"
        page = numbered(number).html + '<base target="_blank">'
        return Response(page, headers={"Content-Security-Policy": sandbox})

    return app
