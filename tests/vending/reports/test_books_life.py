"""Stock comes, goes and ages in any order, and the auditor reads the books after every step."""

from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from sqlalchemy import select

from tests.support.books import Auditor
from tests.support.lists import take
from tests.support.vending import Shop
from voucher_app.core import clock
from voucher_app.core.refusals import Refusal
from voucher_app.core.storage.audit import COMMAND
from voucher_app.core.storage.database import db
from voucher_app.vending.holdings import revoking
from voucher_app.vending.models import LIVE, Assignment, Batch
from voucher_app.vending.orders import claims
from voucher_app.vending.stock import corrections, movements

picks = st.integers(0, 59)
lives = st.sampled_from([-3, 0, 1, 4, 4, 9, 30, None])


def pick(some, number):
    return some[number % len(some)] if some else None


def ending(days):
    return None if days is None else clock.today() + timedelta(days=days)


class BooksLife(RuleBasedStateMachine):
    def __init__(self, site, mould, aa, on):
        super().__init__()
        db.session.remove()
        mould.reset()
        site.configure()
        aa.__post_init__()
        on("2030-01-01")
        self.site, self.on, self.shop = site, on, Shop(site, aa)
        self.shop.edit(min_days_left=0)
        self.retake = self.shop.add_product("5002", "Retake exam", min_days_left=0)
        self.numbers, self.codes, self.auditor = count(1000), [], Auditor()
        self.upload(6, 4)
        self.buy(2)

    def new_codes(self, size):
        self.codes += (new := [f"CODE-{next(self.numbers)}" for _ in range(size)])
        return new

    def held(self, number):
        return pick(db.session.scalars(select(Assignment).where(LIVE)).all(), number)

    def command(self, *words):
        done = self.site.run("codes", *words, "--product", self.shop.serno)
        assert done.exit_code in (0, 1) and "Traceback" not in done.output, done.output

    @rule(days=st.sampled_from([1, 1, 2, 5]))
    def time_passes(self, days):
        self.on(ending(days))

    @rule(size=st.integers(1, 5), days=lives)
    def upload(self, size, days):
        self.shop.stock(*((code, ending(days)) for code in self.new_codes(size)))

    @rule(quantity=st.integers(1, 3))
    def buy(self, quantity):
        self.shop.buy(str(next(self.numbers)), quantity)

    @rule(number=picks, how=st.sampled_from(["recycle", "archive", "replace", "grant"]))
    def act_on_a_holding(self, number, how):
        with suppress(Refusal):
            if not (held := self.held(number)):
                return
            if how == "grant":
                claims.grant(COMMAND, held.buyer_id, held.product_id, "A prize")
            elif how == "recycle":
                revoking.recycle(COMMAND, held.id, confirmed_unused=True)
            else:
                getattr(revoking, how)(COMMAND, held.id)

    @rule(number=picks, days=lives, withdraw=st.sampled_from([False, False, True]))
    def correct_an_upload(self, number, days, withdraw):
        batch_id = pick(db.session.scalars(select(Batch.id)).all(), number)
        with suppress(Refusal):
            if withdraw:
                corrections.withdraw(COMMAND, batch_id)
            else:
                corrections.correct_dates(COMMAND, batch_id, {"expires_on": ending(days)})

    @rule(number=picks, days=lives, used=st.booleans())
    def usage_report(self, number, days, used):
        row = f"{pick(self.codes, number)},{'Used' if used else 'Issued'},{ending(days) or ''}"
        take(self.shop, "usage", f"Code,Status,Expiry\n{row}", "--new-expiry")

    @rule(number=picks, how=st.sampled_from(["release", "archive"]))
    def decide(self, number, how):
        self.command(how, pick(self.codes, number))

    @rule(number=picks, days=st.sampled_from([-1, 0, 3, 40]))
    def set_one_codes_dates(self, number, days):
        self.command("set-dates", pick(self.codes, number), "--expires-on", ending(days))

    @rule(number=picks, days=lives)
    def exchange(self, number, days):
        self.shop.stock((f"RETAKE-{next(self.numbers)}", ending(days)), product=self.retake)
        if held := self.held(number):
            self.command("exchange", held.code.code, "--to", self.retake.serno)

    @rule(number=picks)
    def old_record(self, number):
        known = pick(self.codes, number)
        held, unheld = self.new_codes(2)
        take(self.shop, "holdings", f"Code,AMS ID\n{known},77\n{held},78\n{unheld},")

    @rule()
    def the_worker_catches_up(self):
        self.site.work()

    @invariant()
    def the_books_hold(self):
        self.auditor.check()
        assert list(movements.books_add_up()) == []


@pytest.fixture
def live(site, sqlite_mould, aa, on):
    def run(count):
        run_state_machine_as_test(
            seed(1)(lambda: BooksLife(site, sqlite_mould, aa, on)),
            settings=settings(
                max_examples=count,
                stateful_step_count=40,
                phases=[Phase.generate],
                report_multiple_bugs=False,
            ),
        )

    return run


def test_the_sum_holds_and_the_past_stays(live):
    live(4)


@pytest.mark.whole_site
def test_in_many_lives(live):
    live(15)


@pytest.mark.whole_site
def test_control_new_dates_that_are_not_booked_are_found(live, monkeypatch):
    monkeypatch.setattr(movements._Entries, "move", lambda *_: None)
    with pytest.raises(AssertionError):
        live(40)
