"""One POST to AA, bounded in time and size. The document holds credentials: never log it."""

import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import httpx

from voucher_app.aa.documents import MAX_BYTES
from voucher_app.aa.results import Unreachable

# A compressed reply could unpack to any size.
_HEADERS = {"Accept-Encoding": "identity", "User-Agent": "voucher-vending-machine"}


def post(url: str, document: str, seconds: float) -> bytes | Unreachable:
    """The reply's body, cut off just past the size limit, where the parser refuses it."""
    secure = url.lower().startswith("https:")
    too_slow = Unreachable(f"AA did not answer within {seconds:g} seconds.")
    with _deadline(seconds) as (watch, passed):
        try:
            # A connection per call survives forks and is never stale. Without TLS it is
            # direct, so that no proxy named in the environment sees the credentials.
            with (
                httpx.Client(verify=secure and _tls(), trust_env=secure, timeout=seconds) as http,
                http.stream(
                    "POST",
                    url,
                    data={"p_input_xml_doc": document},
                    headers=_HEADERS,
                    extensions={"trace": watch},
                ) as response,
            ):
                body = _body(response)
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            if passed.is_set() or isinstance(error, httpx.TimeoutException):
                return too_slow
            if isinstance(error, httpx.ConnectError):
                return Unreachable(f"No connection to AA could be made: {error}.")
            return Unreachable(f"The exchange with AA broke off ({type(error).__name__}).")
        if passed.is_set():
            return too_slow
    # Whether <errors> always comes under HTTP 200 is unknown, and it says more than a status.
    if response.is_success or b"<errors" in body[:200]:
        return body
    return Unreachable(f"AA answered with HTTP status {response.status_code}.")


def _body(response: httpx.Response) -> bytes:
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) > MAX_BYTES:
            break
    return bytes(body)


@cache
def _tls() -> ssl.SSLContext:
    """Shared, because loading the trusted certificates takes tens of milliseconds."""
    return httpx.create_ssl_context()


@contextmanager
def _deadline(seconds: float) -> Iterator[tuple[Callable[[str, Any], None], threading.Event]]:
    """Hang up once `seconds` have passed. Yields an httpx trace callback, and whether they have.

    httpx's own timeouts start again with every byte, so a dripping reply would never meet them.
    """
    passed = threading.Event()
    connections: list[socket.socket] = []

    def hang_up() -> None:
        passed.set()
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    with ExitStack() as cleanup:

        def watch(event: str, details: Any) -> None:
            if event.endswith("connect_tcp.complete"):
                # A duplicate, since starting TLS detaches the original.
                connection = details["return_value"].get_extra_info("socket").dup()
                connections.append(cleanup.enter_context(connection))
                if passed.is_set():
                    hang_up()

        timer = threading.Timer(seconds, hang_up)
        timer.daemon = True
        timer.start()
        try:
            yield watch, passed
        finally:
            timer.cancel()
