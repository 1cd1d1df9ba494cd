"""For any WSGI server, as in `gunicorn wsgi:app` beside `voucher worker`; and for `flask db`."""

from voucher_app.app import create_app
from voucher_app.core.schema import init_migrations

app = application = create_app()
init_migrations(app)
