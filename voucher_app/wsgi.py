"""For any WSGI server, as in `gunicorn voucher_app.wsgi:app` beside `voucher worker`."""

from voucher_app.app import create_app
from voucher_app.core.storage.schema import init_migrations

app = application = create_app()
init_migrations(app)
