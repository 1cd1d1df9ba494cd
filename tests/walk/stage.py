"""The site that is walked: a scratch instance with the demo's stand-ins around it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sqlalchemy import select

from benchmarks.sites import scratch_site
from tests.support.site import Site
from voucher_app.accounts.models import User
from voucher_app.core import clock, sweep
from voucher_app.core.config import PREFIX
from voucher_app.core.database import db, transaction
from voucher_app.demo import aa, inbox
from voucher_app.demo.aa_store import Store
from voucher_app.demo.loopback import serving
from voucher_app.demo.paypal import PayPalAccount, create_paypal
from voucher_app.demo.run import add_samples, copy_sample_files
from voucher_app.demo.samples import Sample
from voucher_app.demo.sms import SmsAccount, create_sms


@dataclass
class Stage:
    """No worker runs, so that a page of work under way holds still until `site.work()`."""

    site: Site
    url: str
    sample: Sample
    store: Store
    inbox: inbox.Inbox

    def add_samples(self) -> None:
        add_samples(self.sample)
        self.site.work()

    def hint(self, label: str) -> str:
        """What the demo prints under this label."""
        return dict(self.sample.hints)[label]

    def user(self, email: str) -> User:
        return db.session.scalars(select(User).filter_by(email=email)).one()

    def mailed_link(self, to: str) -> str:
        self.site.work()
        return self.inbox.find(to=to)[-1].links[0]

    def stand_in_for_the_worker(self) -> None:
        with transaction():
            sweep.WORKER_SEEN.set(clock.now().isoformat())


@contextmanager
def empty_stage() -> Iterator[Stage]:
    with ExitStack() as stack:
        store = stack.enter_context(aa.running())
        mails = stack.enter_context(inbox.running())
        paypal, sms = PayPalAccount(), SmsAccount()
        paypal.url = stack.enter_context(serving(create_paypal(paypal)))
        sms.url = stack.enter_context(serving(create_sms(sms)))
        providers = paypal.settings() | sms.settings()
        site = stack.enter_context(
            scratch_site(
                "sqlite",
                SMTP_URL=mails.smtp_url,
                AA_URL=store.url,
                AA_VENDOR_ID=store.vendor_id,
                AA_VENDOR_PASSWORD=store.vendor_password,
                **{name.removeprefix(PREFIX): value for name, value in providers.items()},
            )
        )
        copy_sample_files(site.instance)
        # The catalogue was read at start, before the demo's own was there.
        del site.app.extensions["catalogue"]
        url = stack.enter_context(serving(site.app))
        site.configure(BASE_URL=url)
        yield Stage(site, url, Sample(store), store, mails)
