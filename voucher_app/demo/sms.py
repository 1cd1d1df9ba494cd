"""A stand-in for Twilio's Messages API, which shows texts on a page and sends none."""

import re
import secrets
from collections import deque
from dataclasses import dataclass

from flask import Flask, render_template, request
from flask.typing import ResponseReturnValue

from voucher_app.demo.stand_in_pages import stand_in_app


@dataclass(frozen=True)
class Text:
    sender: str
    to: str
    body: str


class SmsAccount:
    def __init__(self) -> None:
        self.url = ""
        self.sid = "AC" + secrets.token_hex(16)
        self.token = secrets.token_hex(16)
        self.texts: deque[Text] = deque(maxlen=10_000)
        self.unreachable: set[str] = set()
        self.is_down = False

    def settings(self) -> dict[str, str]:
        return {
            "VOUCHER_TWILIO_URL": self.url,
            "VOUCHER_TWILIO_ACCOUNT_SID": self.sid,
            "VOUCHER_TWILIO_AUTH_TOKEN": self.token,
            "VOUCHER_TWILIO_FROM": "+12025550100",
        }


def create_sms(account: SmsAccount) -> Flask:
    app = stand_in_app(__name__)

    @app.post("/2010-04-01/Accounts/<sid>/Messages.json")
    def send(sid: str) -> ResponseReturnValue:
        given = request.authorization
        if account.is_down:
            return _error(503, 20503, "Service unavailable")
        if not given or (sid, given.username, given.password) != (account.sid, sid, account.token):
            return _error(401, 20003, "Authenticate")
        form = request.form
        sender = form.get("From") or form.get("MessagingServiceSid", "")
        text = Text(sender, form.get("To", ""), form.get("Body", ""))
        if not re.fullmatch(r"\+\d{7,15}", text.to) or text.to in account.unreachable:
            return _error(400, 21211, f"{text.to} is not a valid phone number")
        if not text.sender or not 0 < len(text.body) <= 1600:
            return _error(400, 21602, "A sender and a body are required")
        account.texts.append(text)
        return {"sid": "SM" + secrets.token_hex(16), "status": "queued", "to": text.to}, 201

    @app.get("/")
    def home() -> str:
        return render_template("demo/sms.html", texts=list(account.texts)[:-101:-1])

    return app


def _error(status: int, code: int, message: str) -> ResponseReturnValue:
    return {"code": code, "message": message, "status": status}, status
