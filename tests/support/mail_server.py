"""A mail server with a provider's rules, and the token service that goes with it."""

import asyncio
import json
import time
from base64 import b64decode, b64encode, urlsafe_b64decode
from collections import defaultdict

from aiosmtpd.smtp import SMTP, AuthResult
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from flask import Flask, request

from voucher_app.demo.inbox import Inbox

MAILBOX = "exams@example.org"


class _Conversation(SMTP):
    line_length_limit = 8000  # a token of Microsoft's is some 2,000 characters long

    def connection_made(self, transport):
        if self.transport is None:  # it is called again after STARTTLS
            self.event_handler.opened.append(self)
        super().connection_made(transport)


class MailServer(Inbox):
    """It takes everything until it is given a rule."""

    def __init__(self):
        super().__init__()
        self.opened = []
        self.options = {}
        self.password = None
        self.tokens = []
        self.sign_ins = 0
        self.seconds_to_confirm = 0
        # So many mails in so many seconds.
        self.rate = None
        self.too_fast = 0
        self.most_connections = 0
        self._taken_at = []
        self._answers = defaultdict(list)

    def answers(self, step, *lines):
        """What it says the next times. `step` is AUTH, MAIL, DATA or a recipient's address."""
        self._answers[step] += lines

    def _scripted(self, step):
        return self._answers[step].pop(0) if self._answers[step] else None

    @property
    def connected(self):
        return sum(each.transport is not None for each in self.opened)

    def hang_up(self):
        for each in self.opened:
            if each.transport:
                each.loop.call_soon_threadsafe(each.transport.close)

    def converse(self):
        usual = {"enable_SMTPUTF8": True, "auth_require_tls": False}
        options = usual | self.options
        return _Conversation(self, hostname="localhost", authenticator=self._by_password, **options)

    def _by_password(self, server, session, envelope, mechanism, given):
        self.sign_ins += 1
        if line := self._scripted("AUTH"):
            return AuthResult(success=False, handled=False, message=line)
        right = (given.login.decode(), given.password.decode()) == (MAILBOX, self.password)
        return AuthResult(success=right, handled=False)

    async def auth_XOAUTH2(self, server, words):
        self.sign_ins += 1
        given = b64decode(words[1]) if len(words) > 1 else await server.challenge_auth("")
        if given.decode() in [f"user={MAILBOX}\1auth=Bearer {t}\1\1" for t in self.tokens]:
            return AuthResult(success=True)
        await server.challenge_auth(b64encode(b'{"status":"401"}'), encode_to_b64=False)
        return AuthResult(
            success=False, handled=False, message="535 5.7.3 Authentication unsuccessful"
        )

    async def handle_MAIL(self, server, session, envelope, address, options):
        self.most_connections = max(self.most_connections, self.connected)
        if (self.password or self.tokens) and not session.authenticated:
            return "530 5.7.57 Client not authenticated to send mail"
        if line := self._scripted("MAIL"):
            return line
        envelope.mail_from = self.last_sender = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if line := self._scripted(address):
            return line
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if line := self._scripted("DATA"):
            return line
        if self.rate:
            most, seconds = self.rate
            if sum(time.monotonic() - at < seconds for at in self._taken_at[-most:]) == most:
                self.too_fast += 1
                return "421 4.4.2 Message submission rate for this client has exceeded the limit"
            self._taken_at.append(time.monotonic())
        answer = await super().handle_DATA(server, session, envelope)
        await asyncio.sleep(self.seconds_to_confirm)
        return answer


def token_service(server, *, secret="sample~secret", public_key=None):
    """It gives `server` a token for each request that is right by the provider's documentation."""
    app = Flask(__name__)
    client = {"client_id": "sample-app", "client_secret": secret}
    right_forms = [
        client
        | {"grant_type": "client_credentials", "scope": "https://outlook.office365.com/.default"},
        client | {"grant_type": "refresh_token", "refresh_token": "1//sample"},
    ]

    @app.post("/token")
    def token():
        form = request.form.to_dict()
        by_key = form["grant_type"] == "urn:ietf:params:oauth:grant-type:jwt-bearer"
        if not (_is_signed(form["assertion"], public_key) if by_key else form in right_forms):
            why = "AADSTS7000222: The provided client secret keys are expired."
            return {"error": "invalid_client", "error_description": why}, 401
        long = form["grant_type"] == "client_credentials"
        server.tokens.append(f"token{len(server.tokens)}" + "x" * (2000 if long else 100))
        return {"access_token": server.tokens[-1], "expires_in": 3599, "token_type": "Bearer"}

    return app


def _is_signed(assertion, public_key):
    header, claims, signature = (urlsafe_b64decode(part + "==") for part in assertion.split("."))
    try:
        signed = assertion.rpartition(".")[0].encode()
        public_key.verify(signature, signed, padding.PKCS1v15(), hashes.SHA256())
    except InvalidSignature:
        return False
    claims = json.loads(claims)
    return (
        json.loads(header)["alg"] == "RS256"
        and claims.pop("iat") <= time.time() < claims.pop("exp") <= time.time() + 3600
        and claims
        == {
            "iss": "sample@example.iam.gserviceaccount.com",
            "sub": MAILBOX,
            "scope": "https://mail.google.com/",
            "aud": "https://oauth2.googleapis.com/token",
        }
    )
