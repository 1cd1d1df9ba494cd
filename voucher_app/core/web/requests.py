"""What is done to every request before a view sees it: whose it is, and how large it may be."""

import io
import json
import math
import re
from collections.abc import Callable
from ipaddress import ip_address, ip_network
from itertools import chain
from typing import IO, Any

from flask import Flask, Request, Response, current_app
from flask.json.provider import DefaultJSONProvider
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface, SessionMixin
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.routing import IntegerConverter

from voucher_app.core.refusals import Refusal
from voucher_app.core.settings.site import TRUSTED_PROXIES
from voucher_app.core.web.pages import is_api, this_request
from voucher_app.core.web.rules import View

LARGEST_BODY = 1024 * 1024
DEEPEST_JSON = 32
# PostgreSQL stores no NUL, and half a surrogate pair cannot be encoded at all.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class InMemoryRequest(Request):
    def _get_file_stream(self, *args: Any, **kwargs: Any) -> IO[bytes]:
        """An upload holds codes, so it never goes to a temporary file."""
        return io.BytesIO()


class CookieSessions(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        """A till sends no cookie, and is spared the making of a signer."""
        if "HTTP_COOKIE" not in request.environ:
            return SecureCookieSession()
        return super().open_session(app, request)

    def save_session(self, app: Flask, session: SessionMixin, response: Response) -> None:
        if session or session.modified or not is_api():
            super().save_session(app, session, response)


class IdConverter(IntegerConverter):
    """A number too long for the database is a page that does not exist."""

    regex = "[0-9]{1,18}"


class PlainJson(DefaultJSONProvider):
    sort_keys = False


def _limit_json(body: bytes) -> None:
    """Whichever parser a view then uses meets nothing that it or the database would choke on."""
    try:
        value = _FINITE_JSON.decode(body.decode(json.detect_encoding(body), "surrogatepass"))
    except (json.JSONDecodeError, UnicodeDecodeError):
        # Each API says so in its own way.
        return
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise Refusal("number_too_large", "A number in the JSON is too large.") from None
    _check_json(value, 0)


def _finite(written: str) -> float:
    if not math.isfinite(number := float(written)):
        raise ValueError(written)
    return number


_FINITE_JSON = json.JSONDecoder(parse_constant=_finite, parse_float=_finite)


def _check_json(value: Any, depth: int) -> None:
    if depth > DEEPEST_JSON:
        raise _too_deep()
    if isinstance(value, str):
        require_storable(value)
    elif isinstance(value, dict | list):
        for item in chain(value, value.values()) if isinstance(value, dict) else value:
            _check_json(item, depth + 1)


def _too_deep() -> Refusal:
    return Refusal("too_deep", f"JSON can be nested at most {DEEPEST_JSON} levels deep.")


def require_storable(text: str) -> None:
    if _UNSTORABLE.search(text):
        raise Refusal("unreadable_text", "The text holds a NUL or a broken character.")


def accepts(largest_body: int) -> Callable[[View], View]:
    """Let one view take a larger body than the usual megabyte."""

    def mark(view: View) -> View:
        view.__dict__["largest_body"] = largest_body
        return view

    return mark


def limit_input() -> None:
    """Call once the caller is authorised, since it reads the body."""
    request = this_request()
    view = current_app.view_functions[request.endpoint or ""]
    largest = getattr(view, "largest_body", LARGEST_BODY)
    request.max_content_length = request.max_form_memory_size = largest
    # Werkzeug would silently cut a chunked body off at the limit, unless it comes in parts.
    chunked = not request.content_length and request.mimetype != "multipart/form-data"
    if chunked and len(request.get_data()) >= largest:
        raise RequestEntityTooLarge
    require_storable(request.path)
    if is_api() and (body := request.get_data()):
        _limit_json(body)
    if request.is_json and not request.query_string:
        return
    for fields in (request.args, request.form):
        for values in fields.listvalues():
            require_storable("".join(values))


def client_address() -> str:
    """Whom to throttle. X-Forwarded-For counts only as far as it was added by trusted proxies."""
    proxies = TRUSTED_PROXIES.value
    request = this_request()
    forwarded = request.headers.get("X-Forwarded-For", "").split(",") if proxies else []
    found = "unknown"
    for hop in (request.remote_addr or "", *reversed(forwarded)):
        try:
            address = ip_address(hop.strip())
        except ValueError:
            break
        address = getattr(address, "ipv4_mapped", None) or address
        # One IPv6 customer has a whole /64 to choose from.
        found = str(address if address.version == 4 else ip_network((address, 64), strict=False))
        if not any(address in proxy for proxy in proxies):
            break
    return found
