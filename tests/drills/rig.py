"""A whole site on loopback: web, two workers, Valkey, a database, and every stand-in."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from flask import Flask, request

from tests.drills.processes import Process
from tests.support._servers import Postgres, free_port, running_postgres, short_folder, wait_until
from tests.support.site import Site
from voucher_app.app import create_app, create_unopened_app
from voucher_app.core.database import db
from voucher_app.demo import aa, inbox
from voucher_app.demo.loopback import serving
from voucher_app.demo.paypal import PayPalAccount, create_paypal
from voucher_app.operations.migrate import migrate
from voucher_app.operations.valkey import valkey_command

AA_TIMEOUT = 2
_VOUCHER = [sys.executable, "-m", "voucher_app"]


class CountingInbox(inbox.Inbox):
    offered = 0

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


@dataclass
class Rig:
    site: Site
    url: str
    log: Path
    web: Process
    workers: list[Process]
    valkey: Process
    postgres: Postgres | None
    store: aa.Store
    inbox: CountingInbox
    paypal: PayPalAccount
    receiver: Receiver

    def run(self, *arguments: object) -> Any:
        """A `voucher` command in this process, for setting up. Returns what it printed as JSON."""
        result = self.site.run(*arguments, "--json")
        if result.exit_code:
            raise RuntimeError(f"voucher {arguments[0]} failed: {result.output}")
        return json.loads(result.stdout)

    def wait_for_web(self) -> None:
        wait_until(self._answers, "the web process", seconds=120)

    def _answers(self) -> bool:
        try:
            return httpx.get(f"{self.url}/healthz", timeout=5, trust_env=False).is_success
        except httpx.TransportError:
            return False


@contextmanager
def running_rig(database: str, log: Path) -> Iterator[Rig]:
    """Inside the site's app context, so that a drill can read its records."""
    with ExitStack() as stack:
        enter = stack.enter_context
        folder, port = enter(short_folder()), free_port()
        store, mails = enter(aa.running()), enter(inbox.running(CountingInbox()))
        paypal, receiver = PayPalAccount(), Receiver()
        paypal.url = enter(serving(create_paypal(paypal)))
        receiver.url = enter(serving(receiver.app))
        valkey = enter(Process(valkey_command(folder / "valkey.sock"), {}, log))
        postgres = enter(running_postgres()) if database == "postgresql" else None
        url = f"http://127.0.0.1:{port}"
        settings = {
            "INSTANCE": str(folder / "instance"),
            "BASE_URL": url,
            "FEATURES": "all",
            "LOG_LEVEL": "warning",
            "DATABASE_URL": postgres.fresh("site") if postgres else "",
            "REDIS_URL": f"unix://{folder / 'valkey.sock'}",
            "SMTP_URL": mails.smtp_url,
            "AA_URL": store.url,
            "AA_VENDOR_ID": store.vendor_id,
            "AA_VENDOR_PASSWORD": store.vendor_password,
            "AA_TIMEOUT": str(AA_TIMEOUT),
            "WEBHOOK_ALLOWED_NETWORKS": "127.0.0.1",
        }
        environ = {f"VOUCHER_{name}": value for name, value in settings.items()}
        environ |= paypal.settings()
        with create_unopened_app(environ).app_context():
            migrate()
        serve = [*_VOUCHER, "serve", "--port", str(port), "--workers", "2", "--no-worker"]
        web = enter(Process(serve, environ, log))
        workers = [enter(Process([*_VOUCHER, "worker"], environ, log)) for _ in range(2)]
        site = Site(create_app(environ), environ)
        enter(site.app.app_context())
        stack.callback(db.engine.dispose)
        stack.callback(db.session.close)
        yield Rig(site, url, log, web, workers, valkey, postgres, store, mails, paypal, receiver)
