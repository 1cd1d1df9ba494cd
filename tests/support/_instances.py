"""Instances other than the test's own `site`."""

import contextvars
from contextlib import contextmanager

from click.testing import CliRunner

from tests.support.site import Site
from voucher_app.app import create_app
from voucher_app.cli import voucher
from voucher_app.core.storage.database import db


def run(environ, *args, input=None):
    """A `voucher` command that opens its instance for itself."""
    arguments = [str(arg) for arg in args]
    invoke = CliRunner().invoke
    return contextvars.Context().run(invoke, voucher, arguments, env=environ, input=input)


@contextmanager
def opened(environ):
    site = Site(create_app(environ), environ)
    with site.app.app_context():
        yield site
        db.session.close()
        db.engine.dispose()
