"""Speaking to the mail server."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, formataddr
from urllib.parse import unquote, urlsplit

from voucher_app.core import clock
from voucher_app.core.jobs.running import GiveUp, Setback
from voucher_app.core.settings.site import BASE_URL, SITE_NAME, SMTP_URL

TIMEOUT_SECONDS = 20
# Long lines keep links whole; seven bits suit every server.
_POLICY = SMTP.clone(max_line_length=998, cte_type="7bit")
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Letter:
    sender: str
    recipients: list[str]
    subject: str
    text: str
    html: str | None
    # Unique to the letter, and the same on every attempt.
    name: str


def default_sender() -> str:
    return formataddr((SITE_NAME.value, f"no-reply@{_site_host()}"))


def transmit(letter: Letter) -> list[str]:
    """Hand the letter over, and return the recipients that were refused while others were not."""
    with connection() as server:
        return hand_over(server, letter)


def hand_over(server: smtplib.SMTP, letter: Letter) -> list[str]:
    message = EmailMessage(_POLICY)
    message["From"] = letter.sender or default_sender()
    message["To"] = letter.recipients
    message["Subject"] = letter.subject
    message["Date"] = format_datetime(clock.now())
    message["Message-ID"] = f"<{letter.name}@{_site_host()}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(letter.text)
    if letter.html:
        message.add_alternative(letter.html, subtype="html")
    return list(server.send_message(message, to_addrs=letter.recipients))


@contextmanager
def connection() -> Iterator[smtplib.SMTP]:
    """A greeted, signed-in server. Whatever goes wrong becomes a Setback in plain words."""
    try:
        with closing(_connect()) as server:
            _secure_and_sign_in(server)
            yield server
            # The mail is accepted by now: a rude goodbye must not have it sent again.
            with suppress(OSError):
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        # The server's own words are left out, since they repeat the address.
        status = min(code for code, _ in error.recipients.values())
        kind = GiveUp if status >= 500 else Setback
        raise kind(f"The mail server refused the recipient ({status}).") from None
    except smtplib.SMTPAuthenticationError:
        raise Setback("The mail server refused the user name or password.") from None
    except smtplib.SMTPSenderRefused as error:
        raise Setback(f"The mail server refused the sender ({error.smtp_code}).") from None
    except smtplib.SMTPResponseException as error:
        raise Setback(f"The mail server answered with error {error.smtp_code}.") from None
    except OSError as error:
        raise Setback(f"The mail server could not be reached: {error}") from None


def _connect() -> smtplib.SMTP:
    url = SMTP_URL.value
    if url is None:
        raise Setback(f"No mail server is set: {SMTP_URL.name} is empty.")
    host = url.hostname or ""
    if url.scheme == "smtps":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(
            host, url.port or 465, _site_host(), timeout=TIMEOUT_SECONDS, context=context
        )
    return smtplib.SMTP(host, url.port or 25, _site_host(), timeout=TIMEOUT_SECONDS)


def _secure_and_sign_in(server: smtplib.SMTP) -> None:
    url = SMTP_URL.value
    assert url is not None
    server.ehlo_or_helo_if_needed()
    if url.scheme == "smtp" and url.hostname not in _THIS_MACHINE:
        if server.has_extn("starttls"):
            server.starttls(context=ssl.create_default_context())
        elif url.username:
            raise Setback("The mail server offers no encryption, so its password was not sent.")
    if url.username:
        server.login(unquote(url.username), unquote(url.password or ""))


def _site_host() -> str:
    host = urlsplit(BASE_URL.value).hostname or ""
    return "localhost" if host in _THIS_MACHINE or ":" in host else host
