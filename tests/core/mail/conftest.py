from datetime import timedelta

import pytest
import time_machine

from tests.support.mail_server import MailServer
from voucher_app.core import clock
from voucher_app.core.mail import outgoing
from voucher_app.core.storage.database import transaction
from voucher_app.demo import inbox


@pytest.fixture
def server(site):
    with inbox.running(MailServer()) as server:
        site.configure(SMTP_URL=server.smtp_url)
        yield server


@pytest.fixture
def post(site):
    """Owes a mail, and returns its id."""

    def post(to="a@example.org", subject="A note", **options):
        with transaction():
            return outgoing.send(
                "operations/mail/violations", to=to, subject=subject, violations=[], **options
            )

    return post


@pytest.fixture
def work_after(site):
    """Lets seconds pass, and then does the work that is due."""
    with time_machine.travel(clock.now()) as time:

        def work_after(seconds):
            time.shift(timedelta(seconds=seconds))
            site.work()

        yield work_after
