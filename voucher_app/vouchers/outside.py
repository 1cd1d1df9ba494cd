"""One HTTP exchange with an outside system, bounded in time and size. It follows no redirect."""

import json
import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import httpx

from voucher_app.core.config import Setting
from voucher_app.core.refusals import Misconfigured

LONGEST_REPLY = 256 * 1024


class NoAnswer(Exception):
    """No usable reply came. The other side may or may not have acted on the request."""


class NotConnected(NoAnswer):
    """No connection was made, so the other side never saw the request."""


class CutOff(NoAnswer):
    """The request went out, but its reply was late or cut short."""


class Declined(Exception):
    """The other side said no to this request, and would say so again."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_refusal(self) -> bool:
        """A client error, other than those that mean "not now"."""
        return 400 <= self.status < 500 and self.status not in (408, 409, 425, 429)

    def find(self, *path: str | int) -> Any:
        """The value at `path` in a JSON body; None if the body has any other shape."""
        try:
            value = json.loads(self.body)
            for step in path:
                value = value[step]
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        return value

    def text(self, *path: str | int) -> str:
        """The text at `path`, made safe to store and show; empty if there is none."""
        value = self.find(*path)
        if not isinstance(value, str):
            return ""
        return "".join(filter(str.isprintable, value[:300]))


def exchange(
    method: str,
    url: str | httpx.URL,
    *,
    seconds: float,
    tls_name: str | None = None,
    **request: Any,
) -> Reply:
    """Send a request and read its reply within `seconds` in all.

    With `tls_name`, the URL holds an address already checked, and no proxy may pick another.
    """
    try:
        with (
            httpx.Client(timeout=seconds, verify=_tls(), trust_env=tls_name is None) as client,
            _deadline(seconds) as trace,
        ):
            # Read uncompressed only, so that a small reply cannot unpack into a huge one.
            client.headers["Accept-Encoding"] = "identity"
            extensions = {"trace": trace, "sni_hostname": tls_name}
            with client.stream(method, url, extensions=extensions, **request) as response:
                body = b""
                for piece in response.iter_raw():
                    body += piece
                    if len(body) > LONGEST_REPLY:
                        break
                return Reply(response.status_code, body[:LONGEST_REPLY])
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        raise NotConnected("No connection could be made.") from error
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise CutOff("The reply did not come in time, or was cut short.") from error


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


@contextmanager
def _deadline(seconds: float) -> Iterator[Callable[[str, dict[str, Any]], None]]:
    """Hang up after `seconds`: httpx times each read, which a trickling reply never exceeds."""

    def hang_up(connection: socket.socket) -> None:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    with ExitStack() as cleanup:

        def trace(event: str, details: dict[str, Any]) -> None:
            if event == "connection.connect_tcp.complete":
                # A duplicate, because starting TLS detaches the original.
                connection = details["return_value"].get_extra_info("socket").dup()
                cleanup.enter_context(connection)
                timer = threading.Timer(seconds, hang_up, [connection])
                timer.daemon = True
                timer.start()
                cleanup.callback(timer.cancel)

        yield trace


def is_set_up(settings: Sequence[Setting[Any]]) -> bool:
    """Whether a provider has all of its settings. Having only some is the operator's slip."""
    missing = [setting.name for setting in settings if not setting.value]
    if 0 < len(missing) < len(settings):
        given = next(setting.name for setting in settings if setting.value)
        raise Misconfigured(f"{given} is set, so {' and '.join(missing)} must be set too.")
    return not missing
