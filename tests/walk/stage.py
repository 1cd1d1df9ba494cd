"""The site that is walked: a scratch instance with the demo's stand-ins around it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import select

from tests.support._rig import running_rig
from tests.support.site import Site
from voucher_app.accounts.models import User
from voucher_app.core import clock
from voucher_app.core.jobs import sweep
from voucher_app.core.storage.database import db, transaction
from voucher_app.demo import inbox
from voucher_app.demo.aa_store import Store
from voucher_app.demo.run import add_samples, copy_sample_files
from voucher_app.demo.samples import Sample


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
        """What the demo's tour lists under this label."""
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
    with running_rig("sqlite", "store", "inbox", "paypal", "sms") as rig:
        copy_sample_files(rig.site.instance)
        # The catalogue was read at start, before the demo's own was there.
        del rig.site.app.extensions["catalogue"]
        rig.serve_in_this_process()
        yield Stage(rig.site, rig.url, Sample(rig.store), rig.store, rig.inbox)
