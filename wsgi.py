"""`wsgi:app` in a checkout, which is also where `flask db` looks."""

from voucher_app.wsgi import app, application

__all__ = ["app", "application"]
