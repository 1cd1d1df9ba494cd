"""Wiring: the application before any feature. It has settings, a log and a database."""

from collections.abc import Mapping

from flask import Flask

from voucher_app.core.logs import start_logging
from voucher_app.core.settings.config import Config
from voucher_app.core.settings.site import LOG_LEVEL
from voucher_app.core.storage.database import init_database
from voucher_app.core.web.application import new_app


def create_bare_app(environ: Mapping[str, str] | None = None) -> Flask:
    config = Config(environ)
    config.validate()
    start_logging(config[LOG_LEVEL])
    app = new_app(config)
    init_database(app, config)
    return app
