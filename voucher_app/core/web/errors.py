"""Refusals and errors as a page, or under /api/ as JSON."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from flask import (
    Blueprint,
    Flask,
    Response,
    current_app,
    g,
    make_response,
    render_template,
    request,
    session,
)
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError
from sqlalchemy.exc import OperationalError, SQLAlchemyError, TimeoutError
from werkzeug.exceptions import HTTPException, MethodNotAllowed, RequestEntityTooLarge

from voucher_app.core.refusals import NotFound, Refusal
from voucher_app.core.settings.site import BASE_URL
from voucher_app.core.storage.database import db
from voucher_app.core.web.pages import is_api
from voucher_app.core.web.requests import TooLarge

log = logging.getLogger(__name__)

Answer = Callable[[Refusal], ResponseReturnValue]

_TITLES = {
    401: "Please sign in",
    403: "Not allowed",
    404: "Page not found",
    413: "That is too large",
    429: "Too many attempts",
    500: "Something went wrong",
    503: "Not available just now",
}


class InvalidInput(Refusal):
    """The request did not fit its schema. `fields` maps a name to its problems."""

    reason = "invalid_input"

    def __init__(self, fields: dict[str, list[str]]) -> None:
        problems = (f"{name}: {' '.join(messages)}" for name, messages in fields.items())
        super().__init__(message=" ".join(problems))
        self.fields = fields


def as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, HTTPException):
        return _from_http(error)
    if isinstance(error, OperationalError | TimeoutError):
        log.error("The database is not answering", exc_info=error)
        message = "The database is not answering. Try again in a moment."
        return Refusal("unavailable", message, status=503, retry_after=3)
    log.error("Unexpected error", exc_info=error)
    return Refusal("server_error", "The error is in the log, for the operator.", status=500)


def _from_http(error: HTTPException) -> Refusal:
    if isinstance(error, CSRFError) and _is_over_plain_http():
        message = (
            "This page was opened over plain http, where signing in cannot work, since the site "
            f"is set up for https. Open {BASE_URL.value} instead."
        )
        return Refusal("csrf", message, status=400)
    if isinstance(error, CSRFError):
        message = "This form has expired or came from another site. Reload it and try again."
        return Refusal("csrf", message, status=400)
    if isinstance(error, RequestEntityTooLarge):
        return TooLarge()
    if error.code == 404:
        return NotFound()
    # What webargs found wrong, by place (json, query) and then by field.
    places = getattr(error, "data", {}).get("messages", {})
    if places:
        fields: dict[str, list[str]] = {}
        for place, problems in places.items():
            for name, message in _flatten(problems, ""):
                fields.setdefault(name or place, []).append(message)
        return InvalidInput(fields)
    reason = error.name.lower().replace(" ", "_")
    return Refusal(reason, error.description, status=error.code)


def _is_over_plain_http() -> bool:
    """The browser then keeps no Secure cookie. Behind a proxy, only it knows how it came."""
    if not BASE_URL.value.startswith("https://"):
        return False
    if request.origin:
        return request.origin == f"http://{request.host}"
    forwarded = request.headers.get("X-Forwarded-Proto", request.scheme)
    return forwarded == "http" and not session


def _flatten(problems: object, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(problems, dict):
        for key, inner in problems.items():
            yield from _flatten(inner, name or ("" if key == "_schema" else str(key)))
    elif isinstance(problems, list):
        for inner in problems:
            yield from _flatten(inner, name)
    else:
        yield name, str(problems)


def answer_errors_with(scope: Flask | Blueprint, answer: Answer) -> None:
    """Have `answer` word every refusal, bad request and crash in `scope`."""
    for kind in (Exception, HTTPException):
        scope.register_error_handler(kind, partial(_respond, answer))


def answer_unrouted(blueprint: Blueprint, prefix: str, answer: Answer) -> None:
    """A wrong address or method under `prefix` matches no route, and so no blueprint's handler."""
    own = {f"{prefix}/": answer}
    blueprint.record_once(lambda state: state.app.extensions.setdefault("unrouted", {}).update(own))


def _respond(answer: Answer, error: Exception) -> Response:
    if error is request.routing_exception:
        answers = current_app.extensions.get("unrouted", {}).items()
        answer = next(
            (own for start, own in answers if f"{request.path}/".startswith(start)), answer
        )
    with suppress(OperationalError):  # a lost connection has rolled back already
        db.session.rollback()
    refusal = as_refusal(error)
    response = make_response(answer(refusal))
    if refusal.retry_after:
        response.headers["Retry-After"] = str(refusal.retry_after)
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(error.valid_methods or ())
    return response


def problems_of(refusal: Refusal) -> dict[str, list[str]]:
    """What is wrong, by field. Empty if no field is to blame."""
    if isinstance(refusal, InvalidInput):
        return refusal.fields
    return {refusal.field: [refusal.message]} if refusal.field else {}


def plain_answer(refusal: Refusal) -> ResponseReturnValue:
    if is_api():
        body: dict[str, object] = {"error": refusal.reason, "message": refusal.message}
        if problems := problems_of(refusal):
            body["fields"] = problems
        return body, refusal.status
    try:
        page = render_template(
            "error.html",
            status=refusal.status,
            title=_TITLES.get(refusal.status, "That could not be done"),
            message=refusal.message,
            request_id=g.get("request_id"),
        )
    except SQLAlchemyError:
        # The page's menu needs the database, which may be the very thing that is down.
        return refusal.message, refusal.status, {"Content-Type": "text/plain; charset=utf-8"}
    return page, refusal.status
