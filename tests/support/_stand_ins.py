"""Everything that a site talks to, on loopback, with the settings that point a site at it."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from flask import Flask, request

from voucher_app.demo import aa, inbox
from voucher_app.demo.loopback import serving
from voucher_app.demo.paypal import PayPalAccount, create_paypal
from voucher_app.demo.sms import SmsAccount, create_sms


class CountingInbox(inbox.Inbox):
    offered = 0

    def end_hang(self) -> None:
        if self._fault == "hang":
            self.behave()

    async def handle_DATA(self, *conversation: Any) -> str:
        self.offered += 1
        return await super().handle_DATA(*conversation)


class Receiver:
    """A merchant's webhook receiver, which keeps each message once, by its id."""

    def __init__(self) -> None:
        self.url = ""
        self.events: dict[str, Any] = {}
        self.app = Flask(__name__)
        self.app.post("/")(self._receive)

    def _receive(self) -> str:
        self.events[request.headers["webhook-id"]] = request.get_json()
        return ""


class StandIns:
    """Only those named are started, and only they become attributes."""

    def __init__(self, stack: ExitStack, names: Collection[str]) -> None:
        self.environ: dict[str, str] = {}
        for name in names:
            self.environ |= getattr(self, f"_start_{name}")(stack.enter_context)

    def _start_store(self, enter) -> dict[str, str]:
        self.store = enter(aa.running())
        return {
            "VOUCHER_AA_URL": self.store.url,
            "VOUCHER_AA_VENDOR_ID": self.store.vendor_id,
            "VOUCHER_AA_VENDOR_PASSWORD": self.store.vendor_password,
        }

    def _start_inbox(self, enter) -> dict[str, str]:
        self.inbox = enter(inbox.running(CountingInbox()))
        return {"VOUCHER_SMTP_URL": self.inbox.smtp_url}

    def _start_paypal(self, enter) -> dict[str, str]:
        self.paypal = PayPalAccount()
        self.paypal.url = enter(serving(create_paypal(self.paypal)))
        return self.paypal.settings()

    def _start_sms(self, enter) -> dict[str, str]:
        self.sms = SmsAccount()
        self.sms.url = enter(serving(create_sms(self.sms)))
        return self.sms.settings()

    def _start_receiver(self, enter) -> dict[str, str]:
        self.receiver = Receiver()
        self.receiver.url = enter(serving(self.receiver.app))
        return {"VOUCHER_WEBHOOK_ALLOWED_NETWORKS": "127.0.0.1"}


@contextmanager
def running_stand_ins(*names: str) -> Iterator[StandIns]:
    """For a site that sets itself up, as an installed one does. Others use `running_rig`."""
    with ExitStack() as stack:
        yield StandIns(stack, names)
