"""Scratch sites on either database, with real processes and full durability."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from tests.support._servers import (
    free_port,
    running_postgres,
    running_valkey,
    short_folder,
    wait_until,
)
from tests.support.site import Site
from voucher_app.app import create_app, create_unopened_app
from voucher_app.core.database import db
from voucher_app.operations.migrate import migrate
from voucher_app.operations.serve import gunicorn_command, listen


@contextmanager
def scratch_site(database: str, **settings: str) -> Iterator[Site]:
    """A migrated site with every feature on, inside its app context. Settings omit VOUCHER_."""
    with ExitStack() as stack:
        environ = {
            "VOUCHER_INSTANCE": str(stack.enter_context(short_folder())),
            "VOUCHER_REDIS_URL": stack.enter_context(running_valkey()),
            "VOUCHER_BASE_URL": "http://localhost",
            "VOUCHER_FEATURES": "all",
            "VOUCHER_LOG_LEVEL": "warning",
            **{f"VOUCHER_{name}": value for name, value in settings.items()},
        }
        if database == "postgresql":
            environ["VOUCHER_DATABASE_URL"] = stack.enter_context(running_postgres()).fresh("site")
        with create_unopened_app(environ).app_context():
            migrate()
        site = Site(create_app(environ), environ)
        with site.app.app_context():
            try:
                yield site
            finally:
                site.stop_processes()
                db.session.close()
                db.engine.dispose()


@contextmanager
def served(site: Site, *flags: str) -> Iterator[str]:
    """`voucher serve` with 2 web workers, logging as a live site does. Yields its address."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "voucher_app", "serve", "--port", str(port), *flags]
    environ = site.environ | {"VOUCHER_BASE_URL": url, "VOUCHER_LOG_LEVEL": "info"}
    with _running(command, environ, site.instance / "serve.log", f"{url}/healthz"):
        yield url


@contextmanager
def served_floor(site: Site, app: str) -> Iterator[str]:
    """Another WSGI app, as `module:name`, under the same gunicorn. Yields its address."""
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        environ = site.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        command = gunicorn_command(listener, 2, app)
        with _running(command, environ, site.instance / "floor.log", url, [listener.fileno()]):
            yield url


@contextmanager
def _running(
    command: list[str], settings: Mapping[str, str], log: Path, url: str, files: Sequence[int] = ()
) -> Iterator[None]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("VOUCHER_")}
    with (
        log.open("ab") as output,
        subprocess.Popen(
            command, env={**inherited, **settings}, stdout=output, stderr=output, pass_fds=files
        ) as process,
    ):
        try:
            wait_until(lambda: _answers(url) or process.poll() is not None, url, seconds=90)
            assert process.poll() is None, log.read_text()
            yield
        finally:
            process.terminate()


def _answers(url: str) -> bool:
    try:
        return httpx.get(url, timeout=2, trust_env=False).status_code < 500
    except httpx.TransportError:
        return False
