"""Scratch sites on either database, with real processes and full durability."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support._programs import running, running_site
from tests.support._servers import (
    running_postgres,
    running_valkey,
    short_folder,
)
from tests.support.site import Site
from voucher_app.app import create_app, create_unopened_app
from voucher_app.core.database import db
from voucher_app.demo import aa
from voucher_app.demo.aa_store import Store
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
def site_and_store(database: str, **settings: str) -> Iterator[tuple[Site, Store]]:
    """A scratch site, pointed at a stand-in AA."""
    with aa.running() as store:
        vendor = {"AA_VENDOR_ID": store.vendor_id, "AA_VENDOR_PASSWORD": store.vendor_password}
        with scratch_site(database, AA_URL=store.url, **vendor, **settings) as site:
            yield site, store


@contextmanager
def served(site: Site, *flags: str) -> Iterator[str]:
    """`voucher serve` with 2 web workers, logging as a live site does. Yields its address."""
    settings = site.environ | {"VOUCHER_LOG_LEVEL": "info"}
    with running_site(settings, site.instance / "serve.log", *flags) as url:
        yield url


@contextmanager
def served_floor(site: Site, app: str) -> Iterator[str]:
    """Another WSGI app, as `module:name`, under the same gunicorn. Yields its address."""
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        environ = site.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        command = gunicorn_command(listener, 2, app)
        log = site.instance / "floor.log"
        with running(command, environ, log, url, pass_fds=[listener.fileno()]):
            yield url
