"""What is done to every request before a view sees it: whose it is, and how large it may be."""

import io
import json
import re
from collections.abc import Callable
from ipaddress import ip_address, ip_network
from itertools import chain
from typing import IO, Any

from flask import Request, current_app, request
from flask.json.provider import DefaultJSONProvider
from werkzeug.routing import IntegerConverter

from voucher_app.core.refusals import Refusal
from voucher_app.core.rules import View
from voucher_app.core.settings import TRUSTED_PROXIES

LARGEST_BODY = 1024 * 1024
DEEPEST_JSON = 32
# PostgreSQL stores no NUL, and half a surrogate pair cannot be encoded at all.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class InMemoryRequest(Request):
    def _get_file_stream(self, *args: Any, **kwargs: Any) -> IO[bytes]:
        """An upload holds codes, so it never goes to a temporary file."""
        return io.BytesIO()


class IdConverter(IntegerConverter):
    """A number too long for the database is a page that does not exist."""

    regex = "[0-9]{1,18}"


class StrictJson(DefaultJSONProvider):
    sort_keys = False
    ensure_ascii = False

    def loads(self, s: str | bytes, **kwargs: Any) -> Any:
        try:
            value = json.loads(s, parse_constant=_finite, parse_float=_finite, **kwargs)
        except RecursionError:
            raise _too_deep() from None
        _check_json(value, 0)
        return value


def _finite(written: str) -> float:
    number = float(written)
    if number - number != 0:
        raise ValueError("JSON has no infinite numbers")
    return number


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
    view = current_app.view_functions[request.endpoint or ""]
    largest = getattr(view, "largest_body", LARGEST_BODY)
    request.max_content_length = request.max_form_memory_size = largest
    require_storable(request.path)
    for values in chain(request.args.listvalues(), request.form.listvalues()):
        require_storable("".join(values))


def client_address() -> str:
    """Whom to throttle. X-Forwarded-For counts only as far as it was added by trusted proxies."""
    proxies = TRUSTED_PROXIES.value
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
