"""`voucher` as an operator runs it: a program of its own, with real sockets."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
from selectolax.lexbor import LexborHTMLParser

from tests.support._servers import free_port, wait_until

VOUCHER = (sys.executable, "-m", "voucher_app")


def answers(url):
    try:
        return httpx.get(url, timeout=30, trust_env=False).status_code < 500
    except httpx.TransportError:
        return False


def environment(settings):
    """This process's environment, without any setting of a site but those given."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("VOUCHER_")}
    return inherited | {"no_proxy": "127.0.0.1"} | dict(settings)


@contextmanager
def running(command, settings, log, url, **options):
    """From when `url` answers until a Ctrl-C. The program's output is appended to `log`."""
    with (
        log.open("ab") as output,
        subprocess.Popen(
            command, env=environment(settings), stdout=output, stderr=output, **options
        ) as process,
    ):
        try:
            wait_until(lambda: process.poll() is not None or answers(url), url, seconds=120)
            assert process.poll() is None, log.read_text()
            yield process
        finally:
            process.send_signal(signal.SIGINT)


@contextmanager
def running_site(settings, log, *flags, program=VOUCHER, **options):
    """`voucher serve` on a free port. Yields its address."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = [*program, "serve", "--port", str(port), *flags]
    with running(command, {**settings, "VOUCHER_BASE_URL": url}, log, f"{url}/healthz", **options):
        yield url


@contextmanager
def running_demo(log, program=VOUCHER, **options):
    """`voucher demo` on a free port, with its tour's address and what that lists."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with running([*program, "demo", "--port", str(port)], {}, log, f"{url}/healthz", **options):
        tour = re.search(r"Take the tour +(\S+)", log.read_text())[1]
        page = LexborHTMLParser(httpx.get(tour, timeout=60, trust_env=False).text)
        hints = {
            dt.text(): dd.text() for dt, dd in zip(page.css("dt"), page.css("dd"), strict=True)
        }
        yield SimpleNamespace(url=url, tour=tour, hints=hints, log=log)
