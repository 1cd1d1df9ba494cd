"""The stand-ins for AA and mail, with the site pointed at them."""

import pytest

from voucher_app.demo import aa as stand_in_aa
from voucher_app.demo import inbox as stand_in_inbox


@pytest.fixture
def aa(site):
    """An empty `demo.aa_store.Store`, served on loopback."""
    with stand_in_aa.running() as store:
        site.configure(
            AA_URL=store.url,
            AA_VENDOR_ID=store.vendor_id,
            AA_VENDOR_PASSWORD=store.vendor_password,
        )
        yield store


@pytest.fixture
def inbox(site):
    """An empty `demo.inbox.Inbox` that receives the site's mail."""
    with stand_in_inbox.running() as inbox:
        site.configure(SMTP_URL=inbox.smtp_url)
        yield inbox
