"""The site for any WSGI server. Run `voucher worker` beside it."""

from voucher_app.app import create_app

app = application = create_app()
