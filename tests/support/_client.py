"""A browser without JavaScript."""

import contextvars
import secrets

from flask import Response, has_app_context
from flask.testing import FlaskClient
from itsdangerous import URLSafeTimedSerializer
from selectolax.lexbor import LexborHTMLParser
from werkzeug.datastructures import Headers, MultiDict

from voucher_app.core.storage.database import db


class Reply(Response):
    @property
    def page(self):
        """The parsed HTML: `reply.page.css("tr")`."""
        return LexborHTMLParser(self.text)

    @property
    def words(self):
        """What a person reads."""
        return " ".join(self.page.body.text(separator=" ").split())


class Client(FlaskClient):
    """Sends a CSRF token unless told `csrf=False`, and `key` as a bearer key if it has one."""

    key = None
    user = None

    def __init__(self, app):
        super().__init__(app, Reply)

    def open(self, *args, csrf=True, **kwargs):
        if "method" in kwargs:
            headers = kwargs["headers"] = Headers(kwargs.get("headers"))
            if self.key:
                headers.setdefault("Authorization", f"Bearer {self.key}")
            elif csrf and kwargs["method"] not in ("GET", "HEAD"):
                headers.setdefault("X-CSRFToken", self._csrf_token())
        kwargs["buffered"] = True
        # Apart from the test's app context, or the two would share `g` and a database session.
        reply = contextvars.Context().run(super().open, *args, **kwargs)
        # Following a redirect comes through here again, outside that context.
        if has_app_context():
            db.session.expire_all()
        return reply

    def remember(self, **values):
        """Put values in the session, unless they are there, and return the session."""

        def change():
            with self.session_transaction() as session:
                for name, value in values.items():
                    session.setdefault(name, value)
                return dict(session)

        return contextvars.Context().run(change)

    def _csrf_token(self):
        secret = self.remember(csrf_token=secrets.token_hex())["csrf_token"]
        signer = URLSafeTimedSerializer(self.application.secret_key, salt="wtf-csrf-token")
        return signer.dumps(secret)

    def submit(self, reply, button, /, *, follow_redirects=True, **typed):
        """Press the first button that has these words, with only what the page's form holds."""
        method, url, values = pressing(reply.page, button, typed)
        return self.open(
            url or reply.request.full_path,
            method=method,
            csrf=False,
            follow_redirects=follow_redirects,
            **{"data" if method == "POST" else "query_string": values},
        )


def pressing(page, button, typed):
    """The method, the address if the form names one, and the values that a browser would send."""
    for form in page.css("form"):
        for pressed in form.css("button"):
            if button in " ".join(pressed.text().split()):
                values = _form_values(form, pressed)
                for name, value in typed.items():
                    values.setlist(name, value if isinstance(value, list) else [value])
                url = pressed.attributes.get("formaction") or form.attributes.get("action")
                return (form.attributes.get("method") or "get").upper(), url, values
    words = " ".join(page.body.text(separator=" ").split())
    raise AssertionError(f"No button says {button!r} in: {words}")


def _form_values(form, pressed):
    values = MultiDict()
    for node in [*form.css("input, textarea, select"), pressed]:
        given = node.attributes
        if "name" not in given or "disabled" in given or given.get("type") == "file":
            continue
        if node.tag == "textarea":
            values.add(given["name"], node.text())
        elif node.tag == "select":
            default = [] if "multiple" in given else node.css("option")[:1]
            for option in node.css("option[selected]") or default:
                values.add(given["name"], option.attributes.get("value", option.text()) or "")
        elif given.get("type") not in ("checkbox", "radio") or "checked" in given:
            values.add(given["name"], given.get("value") or "")
    return values
